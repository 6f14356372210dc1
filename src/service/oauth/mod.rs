//! What stock OAuth clients and proxies expect.
