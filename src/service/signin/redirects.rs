//! Where a login may send the browser.

use url::Url;

use crate::{
    config::values::web_url,
    model::{Code, Error, Result},
    service::Service,
};

const MAX_TARGET_BYTES: usize = 1000;

/// Where a browser goes after a login. Both are on the allow list.
#[derive(Default)]
pub struct Redirects {
    pub success: Option<Url>,
    pub error: Option<Url>,
}

impl Redirects {
    /// Parses both targets, and refuses one that is not on the allow list.
    pub fn check(service: &Service, success: Option<&str>, error: Option<&str>) -> Result<Self> {
        let checked = |field, target: Option<&str>| target.map(|target| allowed(service, field, target)).transpose();
        Ok(Self { success: checked("success", success)?, error: checked("error", error)? })
    }
}

/// A target is compared as the browser will read it, and what is sent on is that reading.
fn allowed(service: &Service, field: &str, target: &str) -> Result<Url> {
    let own = service.settings.server.public_url().ok().and_then(|url| web_url(&format!("{url}/")));
    let resolved = Url::options().base_url(own.as_ref()).parse(target).ok().and_then(|url| web_url(url.as_str()));
    let is_listed = |url: &Url| {
        own.iter().chain(&service.settings.accounts.redirects).any(|entry| {
            let rest = url.path().strip_prefix(entry.path().trim_end_matches('/'));
            entry.origin() == url.origin() && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        })
    };
    let message =
        format!("must be under Muster's own URL or one in MUSTER_REDIRECT_ALLOW, in {MAX_TARGET_BYTES} bytes");
    let fits = resolved.filter(|url| url.as_str().len() <= MAX_TARGET_BYTES && is_listed(url));
    fits.ok_or_else(|| Error::field(Code::RedirectNotAllowed, field, message))
}
