//! SCIM, webhooks and OAuth clients. `e2e/run ecosystem` tries the same with clients that others wrote.

mod forward_auth;
mod oauth;
mod receiver;
mod scim;
mod webhook_guard;
mod webhooks;
