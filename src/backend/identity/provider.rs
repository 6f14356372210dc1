//! The configured identity provider: in Muster's own database, or behind the network.

use std::{ops::Deref, sync::Arc};

use super::{IdentityProvider, RemoteProvider, auth0::import::AccountImporter, builtin::Builtin};
use crate::model::{
    Code, Error, Result,
    record::{Profile, Record},
};

/// Dereferences to what both kinds can do. A rule that differs between them matches on the kind.
#[derive(Clone)]
pub enum Provider {
    /// Its writes can join Muster's transactions, and it ends its own tokens at once.
    Local(Arc<Builtin>),
    /// Its calls can fail by themselves, and Muster has to refuse the tokens that it cannot recall.
    Remote(Arc<dyn RemoteProvider>),
}

impl Deref for Provider {
    type Target = dyn IdentityProvider;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Local(local) => &**local,
            Self::Remote(remote) => &**remote,
        }
    }
}

impl Provider {
    pub fn is_local(&self) -> bool {
        matches!(self, Self::Local(_))
    }

    /// Returns all that this provider is told of a record.
    pub fn profile(&self, record: &Record) -> Profile {
        Profile { attributes: self.attributes(record), ..record.profile() }
    }

    /// The built-in provider, for a feature that only it has.
    pub fn local(&self) -> Result<&Builtin> {
        match self {
            Self::Local(local) => Ok(local),
            Self::Remote(_) => Err(Error::new(Code::BuiltinProviderOnly, "This needs the built-in identity provider")),
        }
    }

    /// The provider's bulk import, if it has one.
    pub fn importer(&self) -> Option<&(dyn AccountImporter + 'static)> {
        match self {
            Self::Local(_) => None,
            Self::Remote(remote) => remote.importer(),
        }
    }
}
