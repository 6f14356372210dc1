//! ES256 keys, kept in the database so that every replica signs and verifies alike.

use std::{sync::Arc, time::Duration};

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use parking_lot::RwLock;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    backend::db::{Db, Row, Statement, WriteError, sql, statement},
    config::provider::BuiltinSettings,
    model::{
        Error, Result,
        secret::{Secret, digest},
        time::Time,
    },
};

/// A replica signs with a replaced key for at most this long.
const RELOAD_AFTER: Duration = Duration::from_secs(5);

struct Key {
    generation: i64,
    id: String,
    signing: EncodingKey,
    verifying: DecodingKey,
    public: Value,
    /// When the last token that it signed expires.
    trusted_until: Option<Time>,
}

pub struct Keys {
    db: Db,
    settings: BuiltinSettings,
    /// Newest first, and when they were read.
    loaded: RwLock<(Arc<Vec<Key>>, Time)>,
}

fn generate(generation: i64) -> Result<Statement> {
    let pair = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).map_err(Error::internal)?;
    let private_key = hex::encode(pair.to_pkcs8v1().map_err(Error::internal)?);
    Ok(statement!("INSERT INTO signing_keys (generation, private_key) VALUES (?1, ?2)", generation, private_key))
}

impl Keys {
    pub async fn open(db: Db, settings: BuiltinSettings, now: Time) -> Result<Self> {
        let keys = Self { db, settings, loaded: RwLock::new((Arc::default(), now)) };
        // A rejection means that another replica made the first key just now.
        if keys.reload(now).await?.is_empty()
            && let Err(WriteError::Failed(error)) = keys.db.write(vec![generate(1)?]).await
        {
            return Err(error);
        }
        keys.reload(now).await?;
        Ok(keys)
    }

    fn parse(&self, row: Row) -> Result<Key> {
        let (generation, private_key, retired_at): (i64, String, Option<Time>) = row.decode()?;
        let private_key = hex::decode(private_key).map_err(Error::internal)?;
        let pair = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, &private_key).map_err(Error::internal)?;
        let point = pair.public_key().as_ref();
        let x = URL_SAFE_NO_PAD.encode(&point[1..33]);
        let y = URL_SAFE_NO_PAD.encode(&point[33..]);
        // The thumbprint of RFC 7638.
        let id = digest(&json!({ "crv": "P-256", "kty": "EC", "x": x, "y": y }).to_string());
        Ok(Key {
            generation,
            signing: EncodingKey::from_ec_der(&private_key),
            verifying: DecodingKey::from_ec_der(point),
            public: json!({ "kty": "EC", "crv": "P-256", "use": "sig", "alg": "ES256", "kid": id, "x": x, "y": y }),
            trusted_until: retired_at.map(|retired| retired + RELOAD_AFTER + self.settings.access_token_ttl),
            id,
        })
    }

    async fn reload(&self, now: Time) -> Result<Arc<Vec<Key>>> {
        let rows = self
            .db
            .query(sql!("SELECT generation, private_key, retired_at FROM signing_keys ORDER BY generation DESC"));
        let keys = Arc::new(rows.await?.into_iter().map(|row| self.parse(row)).collect::<Result<Vec<_>>>()?);
        *self.loaded.write() = (keys.clone(), now);
        Ok(keys)
    }

    async fn current(&self, now: Time) -> Result<Arc<Vec<Key>>> {
        let (keys, read_at) = self.loaded.read().clone();
        if now.since(read_at) < RELOAD_AFTER { Ok(keys) } else { self.reload(now).await }
    }

    /// Includes a key that another replica has just made, at the cost of one indexed read.
    async fn latest(&self, now: Time) -> Result<Arc<Vec<Key>>> {
        let keys = self.current(now).await?;
        let newest = keys.first().map_or(0, |key| key.generation);
        let is_outdated = self.db.exists(sql!("SELECT 1 FROM signing_keys WHERE generation > ?1", newest)).await?;
        if is_outdated { self.reload(now).await } else { Ok(keys) }
    }

    /// The old key is kept for as long as a session lasts, to read the expired token that a refresh brings.
    pub async fn rotate(&self, now: Time, along_with: Vec<Statement>) -> Result<()> {
        let generation = self.reload(now).await?.first().map_or(0, |key| key.generation) + 1;
        let kept_until = now + self.settings.session_ttl + self.settings.access_token_ttl;
        let retire = statement!(
            "UPDATE signing_keys SET retired_at = ?1, expires_at = ?2 WHERE retired_at IS NULL",
            now,
            kept_until
        );
        self.db.write([vec![retire, generate(generation)?], along_with].concat()).await?;
        self.reload(now).await.map(drop)
    }

    pub async fn published(&self, now: Time) -> Result<Value> {
        let keys = self.latest(now).await?;
        let trusted = keys.iter().filter(|key| key.trusted_until.is_none_or(|until| now < until));
        Ok(json!({ "keys": trusted.map(|key| &key.public).collect::<Vec<_>>() }))
    }

    pub async fn sign(&self, claims: &impl Serialize, now: Time) -> Result<Secret> {
        let keys = self.current(now).await?;
        let key = keys.first().ok_or_else(|| Error::internal("There is no signing key"))?;
        let header = Header { typ: Some("at+jwt".into()), kid: Some(key.id.clone()), ..Header::new(Algorithm::ES256) };
        jsonwebtoken::encode(&header, claims, &key.signing).map(Secret::new).map_err(Error::internal)
    }

    /// Checks the signature alone. Also gives the time from which the key must not be trusted.
    pub async fn verify<T: DeserializeOwned>(&self, token: &Secret, now: Time) -> Result<(T, Option<Time>)> {
        let id = jsonwebtoken::decode_header(token.expose()).ok().and_then(|header| header.kid);
        let keys = self.latest(now).await?;
        let key = keys.iter().find(|key| Some(&key.id) == id.as_ref()).ok_or_else(Error::invalid_token)?;
        let mut validation = Validation::new(Algorithm::ES256);
        validation.validate_exp = false;
        validation.validate_aud = false;
        let decoded = jsonwebtoken::decode(token.expose(), &key.verifying, &validation);
        Ok((decoded.map_err(|_| Error::invalid_token())?.claims, key.trusted_until))
    }
}
