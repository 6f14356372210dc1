//! Single sign-on. A sign-in that is under way lives in the browser's cookie, so starting one stores nothing.

mod users;

use std::time::Duration;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};
use url::Url;

use super::{
    finish::{LoginOutcome, Proof, SecondFactor, finish_login},
    redirects::Redirects,
};
use crate::{
    backend::{
        identity::{
            SessionOptions,
            sso::{Attempt, SsoClient, sso_failed},
        },
        tables::{accounts, throttles::Throttle},
    },
    model::{
        Code, Error, Result,
        authentication::{Authentication, Method},
        caller::Origin,
        secret::{Secret, digest},
        time::Time,
    },
    service::Service,
};

pub const FLOW_TTL: Duration = Duration::from_secs(600);

/// The state, nonce and PKCE verifier are all derived from this, so none fits another browser or an edited cookie.
#[derive(Serialize, Deserialize)]
struct Ticket {
    random: String,
    started: Time,
    success: Option<String>,
    error: Option<String>,
    #[serde(rename = "wishes")]
    session_options: SessionOptions,
}

/// A sign-in that the provider has sent back.
pub struct Flow<'a> {
    client: &'a SsoClient,
    attempt: Attempt,
    session_options: SessionOptions,
    pub redirects: Redirects,
}

fn client<'a>(service: &'a Service, name: &str) -> Result<&'a SsoClient> {
    service.identity.local()?;
    let found = service.sso.iter().find(|client| client.settings.name == name);
    found.ok_or_else(|| Error::new(Code::SsoProviderNotFound, "No single sign-on provider has this name"))
}

fn attempt(service: &Service, name: &str, ticket: &Secret) -> Result<Attempt> {
    let derived = |part| digest(&format!("{part} for {name} from {}", ticket.expose()));
    Ok(Attempt {
        redirect_uri: format!("{}/sso/{name}/callback", service.settings.server.public_url()?),
        state: derived("state"),
        nonce: derived("nonce"),
        verifier: Secret::new(derived("verifier")),
    })
}

/// Starts a sign-in. Returns the provider's page, and the ticket that the browser must bring back.
pub async fn start(
    service: &Service,
    name: &str,
    redirects: Redirects,
    session_options: SessionOptions,
) -> Result<(Url, Secret)> {
    let client = client(service, name)?;
    let [success, error] = [redirects.success, redirects.error].map(|target| target.map(String::from));
    let ticket =
        Ticket { random: Secret::random("").expose().into(), started: service.now(), success, error, session_options };
    let ticket = Secret::new(URL_SAFE_NO_PAD.encode(serde_json::to_vec(&ticket)?));
    let page = client.authorization_url(&attempt(service, name, &ticket)?).await;
    Ok((page.map_err(|error| error.during("starting single sign-on"))?, ticket))
}

fn stray() -> Error {
    Error::new(Code::SsoStateInvalid, "This sign-in was not started in this browser, is too old, or is over")
}

/// Checks that a callback belongs to a sign-in that this browser started.
pub fn resume<'a>(service: &'a Service, name: &str, ticket: Option<&Secret>, state: &str) -> Result<Flow<'a>> {
    let client = client(service, name)?;
    let ticket = ticket.ok_or_else(stray)?;
    let attempt = attempt(service, name, ticket)?;
    let bytes = URL_SAFE_NO_PAD.decode(ticket.expose()).map_err(|_| stray())?;
    let ticket: Ticket = serde_json::from_slice(&bytes).map_err(|_| stray())?;
    if attempt.state != state || service.now().since(ticket.started) >= FLOW_TTL {
        return Err(stray());
    }
    let redirects = Redirects::check(service, ticket.success.as_deref(), ticket.error.as_deref())?;
    Ok(Flow { client, attempt, session_options: ticket.session_options, redirects })
}

impl Flow<'_> {
    /// Redeems the provider's code and opens a session. Without a code, the provider or the user has turned the sign-in
    /// down.
    pub async fn finish(
        &self,
        service: &Service,
        code: Option<Secret>,
        user_agent: Option<String>,
        origin: &Origin,
    ) -> Result<LoginOutcome> {
        let work = async {
            let code = code.ok_or_else(|| sso_failed("the provider turned it down"))?;
            let once =
                Throttle::new(&format!("sso {}", self.attempt.state), 1, FLOW_TTL).hit(service.now()).guard(stray);
            service.db.write_deferred(vec![once]).await?;
            let claims = self.client.redeem(&code, &self.attempt, service.now()).await?;
            let user = users::resolve(service, &self.client.settings, &claims, origin).await?;
            let access_state = accounts::access_state(&service.db, user.id(), None).await?;
            let proof = Proof::new(Authentication::by(Method::Sso, service.now()), SecondFactor::Later);
            let session_options = SessionOptions { cookie: true, user_agent, ..self.session_options.clone() };
            finish_login(service, &user, &access_state, proof, &session_options, origin).await
        };
        work.await.map_err(|error: Error| error.during("signing in"))
    }
}
