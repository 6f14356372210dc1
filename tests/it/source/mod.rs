//! Rules about the source itself: which way imports point, and the tables that the manual takes from the code.

mod imports;
mod layers;
mod tables;
