//! The Timer Service. Its callback only asks Muster to look at a user, so a stray timer does no harm.

use http::Method;
use serde_json::{Value, json};
use url::Url;

use super::upstream::{Network, Upstream};
use crate::{
    config::backends::TimerSettings,
    model::{Result, caller::Origin, id::UserId, json::Object, time::Time},
};

pub struct TimerService {
    upstream: Upstream,
    callback: Url,
}

impl TimerService {
    pub fn new(settings: &TimerSettings, network: &Network) -> Result<Self> {
        Ok(Self { upstream: Upstream::new("Timer", &settings.url, network)?, callback: settings.callback.clone() })
    }

    /// Returns the timer's id.
    pub async fn schedule(&self, user: &UserId, at: Time, now: Time, origin: &Origin) -> Result<String> {
        let headers: Object = origin.timer_headers.iter().map(|(k, v)| (k.clone(), v.as_str().into())).collect();
        let mut output = json!({
            "type": "rest",
            "method": "post",
            "protocol": self.callback.scheme(),
            "hostname": self.callback.host_str(),
            "path": format!("{}/users/{}/check-expiry", self.callback.path().trim_end_matches('/'), user.in_path()),
            "headers": headers,
        });
        if let Some(port) = self.callback.port() {
            output["port"] = port.into();
        }
        let timer = json!({
            "startDate": now,
            "expirationIntervalMs": at.0 - now.0,
            "applicantService": "muster",
            "payload": {},
            "outputMode": output,
        });
        let answer =
            self.upstream.call(Method::POST, "/schedule").on_behalf_of(origin).json(&timer).send().await?.success()?;
        answer.json::<Value>()?["expirationId"].as_str().map(str::to_owned).ok_or_else(|| answer.unexpected())
    }

    /// A timer that the service does not know counts as aborted.
    pub async fn abort(&self, timer: &str, origin: &Origin) -> Result<()> {
        let call = self.upstream.call(Method::POST, "/abort").on_behalf_of(origin);
        let answer = call.json(&json!({ "expirationId": timer })).send().await?;
        if matches!(answer.status.as_u16(), 400 | 404) { Ok(()) } else { answer.success().map(drop) }
    }

    pub async fn check(&self) -> Result<()> {
        self.upstream.check_health("/-/healthz").await
    }
}
