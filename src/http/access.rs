//! Who may call a route. The rule is checked before the handler runs, or the body is read.

use std::sync::Arc;

use axum::{
    extract::{FromRequestParts, Request, State},
    middleware::Next,
    response::Response,
};
use http::request::Parts;

use super::{
    cookies,
    credentials::{bearer, credential},
    origin,
};
use crate::{
    backend::identity::Credential,
    config::server::Access,
    model::{
        Code, Error, Result,
        caller::{Caller, OperatorRole},
    },
    service::{
        Service,
        access::{operators, session::Session, token_check},
    },
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    Public,
    /// The user's own token or cookie, which the service function verifies.
    User,
    /// An operator with at least this role.
    Operator(OperatorRole),
    /// The same, but open in platform mode, where the gateway has decided.
    Gateway(OperatorRole),
}

/// The request's credential, unless it is a cookie that another site had the browser send.
fn presented(parts: &Parts, service: &Service) -> Result<Credential> {
    let missing = || Error::new(Code::MissingToken, "Send a bearer token or the sid cookie");
    let credential = credential(&parts.headers).ok_or_else(missing)?;
    if bearer(&parts.headers).is_none() && !parts.method.is_safe() {
        cookies::refuse_cross_site(&parts.headers, &service.settings.server)?;
    }
    Ok(credential)
}

impl FromRequestParts<Arc<Service>> for Credential {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        presented(parts, service)
    }
}

/// A user's full session.
impl FromRequestParts<Arc<Service>> for Session {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        token_check::authenticate(service, &presented(parts, service)?, &origin::origin(parts, service)).await
    }
}

/// Present only on routes whose rule asks for an operator.
impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.remove().ok_or_else(|| Error::internal("This route declares no operator role"))
    }
}

pub async fn enforce(
    State((service, rule)): State<(Arc<Service>, Rule)>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    if let Rule::Operator(least) | Rule::Gateway(least) = rule {
        let origin = origin::origin(&parts, &service);
        let platform = service.settings.server.access == Access::Platform;
        let mut caller = if platform && rule == Rule::Gateway(least) {
            let credential = if parts.method.is_safe() { None } else { presented(&parts, &service).ok() };
            operators::behind_gateway(&service, credential.as_ref(), origin).await?
        } else {
            let operator = async { operators::operator(&service, &presented(&parts, &service)?, least, origin).await };
            operator.await.map_err(|refusal| operators::explain_refusal(&service, refusal))?
        };
        if platform {
            caller.acl = origin::acl(&parts.headers)?;
        }
        parts.extensions.insert(caller);
    }
    Ok(next.run(Request::from_parts(parts, body)).await)
}
