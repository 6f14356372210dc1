//! The conditions that MongoDB's client-side encryption refuses on an encrypted field.
//!
//! This follows MongoDB's documentation. It is not recorded, because it needs MongoDB Enterprise.

use serde_json::Value;

use super::failure::{Failure, Outcome};
use super::filter::{Filter, Test};
use super::{Collection, Encryption};

pub fn check(collection: &Collection, filter: &Filter) -> Outcome<()> {
    let (field, test) = match filter {
        Filter::And(all) | Filter::Or(all) => return all.iter().try_for_each(|filter| check(collection, filter)),
        Filter::Not(filter) => return check(collection, filter),
        Filter::At(path, test) => (path.join("."), test),
    };
    let Some(encryption) = collection.encrypted.get(&field) else { return Ok(()) };
    let compared = match test {
        Test::Exists => return Ok(()),
        Test::Equals(value) => std::slice::from_ref(value),
        Test::In(values) => values.as_slice(),
        _ => {
            return Err(Failure::database(
                51092,
                format!("Invalid match expression operator on encrypted field '{field}'"),
            ));
        }
    };
    if compared.iter().any(Value::is_null) {
        return Err(Failure::database(
            51095,
            format!("Illegal equality to null predicate for encrypted field: '{field}'"),
        ));
    }
    match encryption {
        Encryption::Searchable => Ok(()),
        Encryption::NotSearchable => {
            Err(Failure::database(51158, "Cannot query on fields encrypted with the randomized encryption algorithm"))
        }
    }
}
