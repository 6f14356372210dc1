//! What a release offered and stored keeps working. Never change the files in `tests/data/release-*`.

macro_rules! from_release {
    ($file:literal) => {
        include_str!(concat!("../../data/release-0.1.0/", $file))
    };
}

mod database;
mod surface;
