//! A row that is not what the code expects is an error, and never a default value.

use muster::internals::{Sql, Time};

use crate::support::Setup;

#[tokio::test]
async fn rows_are_read_strictly() {
    let app = Setup::new().start().await;
    let db = &app.backends.db;
    let row = || Sql::default().with_text("SELECT 'secret', 2, CAST(NULL AS BIGINT)".into());
    assert_eq!(db.get(row()).await.unwrap(), Some(("secret".to_owned(), 2i64, None::<Time>)));

    let errors = [
        (db.get::<(String, i64)>(row()).await.unwrap_err(), "has 3 columns, and 2 were expected"),
        (db.get::<(i64, i64, Option<i64>)>(row()).await.unwrap_err(), "has no i64 in column 1"),
        (db.get::<(String, bool, Option<i64>)>(row()).await.unwrap_err(), "has no bool in column 2"),
        (db.get::<(String, i64, i64)>(row()).await.unwrap_err(), "has no i64 in column 3"),
    ];
    for (error, expected) in errors {
        assert_eq!(error.message, format!("A row from the database {expected}"));
    }
}

#[tokio::test]
async fn a_damaged_account_row_lets_nobody_in() {
    let app = Setup::new().start().await;
    app.create("ada", serde_json::json!({})).await;
    let session = app.login("ada").await;
    app.execute("UPDATE accounts SET dormancy = 'of a later release'").await;
    app.userinfo(&session).await.error(500, "database_error");
}
