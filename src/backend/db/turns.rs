//! Lines up the requests of one process that want the same lease.
//!
//! Only the first in line asks the database. If all did, they would slow the holder down, and some would never win.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::{Mutex as Line, OwnedMutexGuard};

#[derive(Default)]
pub struct Turns(Mutex<HashMap<String, Weak<Line<()>>>>);

impl Turns {
    /// Waits until everybody who asked for this key earlier has dropped their turn.
    pub async fn wait(&self, key: &str) -> OwnedMutexGuard<()> {
        self.line(key).lock_owned().await
    }

    fn line(&self, key: &str) -> Arc<Line<()>> {
        let mut lines = self.0.lock();
        lines.retain(|_, line| line.strong_count() > 0);
        lines.get(key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let line = Arc::default();
            lines.insert(key.to_owned(), Arc::downgrade(&line));
            line
        })
    }
}
