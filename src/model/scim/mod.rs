//! SCIM filters, patches and attributes.
