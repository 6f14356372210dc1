//! SCIM provisioning.
