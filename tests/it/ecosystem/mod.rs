//! SCIM, webhooks and stock clients.
