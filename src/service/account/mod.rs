//! What Muster keeps of a user besides the record: sign-up, passwords, addresses, and the mail that goes with them.

pub mod addresses;
pub mod confirmation;
mod mail;
pub mod operator_view;
pub mod password;
pub mod profile;
mod reauthentication;
pub mod recovery;
mod remote_password;
pub mod reset_mail;
pub mod root;
pub mod second_factor;
pub mod signup;
mod tasks;

pub use self::tasks::TASK_HANDLERS;
