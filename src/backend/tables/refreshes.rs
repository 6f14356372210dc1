//! Answers to recent refreshes, shared between replicas so that parallel ones reach the provider once.
//! Each is sealed with a key made from the spent refresh token, so the database alone gives no token away.

use aws_lc_rs::{
    aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey},
    digest::{SHA256, digest},
};

use crate::{
    backend::db::{
        Db, Statement,
        state::operation::{Operation, TokenOperation},
    },
    model::{
        Error, Result,
        secret::{Secret, random_bytes},
        time::Time,
    },
};

fn key_of(token: &Secret) -> Result<LessSafeKey> {
    let key = digest(&SHA256, format!("sealed refresh {}", token.expose()).as_bytes());
    UnboundKey::new(&AES_256_GCM, key.as_ref()).map(LessSafeKey::new).map_err(Error::internal)
}

pub fn keep(token: &Secret, mut answer: Vec<u8>, until: Time) -> Result<Statement> {
    let nonce = random_bytes::<NONCE_LEN>();
    let key = key_of(token)?;
    key.seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut answer)
        .map_err(Error::internal)?;
    let sealed = hex::encode(nonce) + &hex::encode(answer);
    Ok(Operation::Token(TokenOperation::KeepRefresh { digest: token.digest(), sealed, until }).into())
}

pub async fn find(db: &Db, token: &Secret, now: Time) -> Result<Option<Vec<u8>>> {
    let stored = db.state().recent_refresh(&token.digest(), now).await?;
    let key = key_of(token)?;
    Ok(stored.and_then(|stored| {
        let mut sealed = hex::decode(stored).ok()?;
        let (nonce, body) = sealed.split_at_mut_checked(NONCE_LEN)?;
        Some(key.open_in_place(Nonce::try_assume_unique_for_key(nonce).ok()?, Aad::empty(), body).ok()?.to_vec())
    }))
}
