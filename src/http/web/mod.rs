//! The account pages, and what they share with the console. A page only reads: its forms go to the API's routes.

mod account;
mod assets;
pub mod links;
mod page;
pub mod refusals;
mod templates;
mod words;

pub use self::page::Page;
use super::{
    access::Rule::{Public, User},
    handler::{get, post},
    routes::Routes,
};

pub fn routes(table: Routes) -> Routes {
    table
        .add_page(Public, "/", get(async |page: Page| page.redirect("console/")))
        .add_page(Public, "/assets/brand.css", get(assets::brand))
        .add_page(Public, "/assets/logo", get(assets::logo))
        .add_page(Public, "/assets/{version}/{name}", get(assets::file))
        .add_page(Public, "/setup", get(links::setup_page))
        .add_page(Public, "/shares/open", get(links::share_page))
        .add_page(Public, "/account/set-password", get(links::set_password_page))
        .add_page(Public, "/account/confirm", get(links::confirm_page))
        .add_page(Public, "/account/sign-in", get(account::sign_in))
        .add_page(Public, "/account/signup", get(account::sign_up))
        .add_page(Public, "/account/forgot-password", get(account::forgot_password))
        .add_page(Public, "/account/resend-verification", get(account::resend_confirmation))
        .add_page(User, "/account/continue", get(account::pending_tasks))
        .add_page(User, "/account/profile", get(account::profile))
        .add_page(User, "/account/authenticator", post(account::authenticator))
}
