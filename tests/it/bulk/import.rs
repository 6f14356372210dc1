//! `PATCH /users/import`. How files are decoded is tested under `sheet`.

use std::time::Duration;

use muster::internals::OperatorRole;
use muster_mocks::{Collection, CrudOptions, Matcher, Service, UniqueIndex};
use serde_json::{Value, json};

use crate::support::{ALL_STATES, App, PASSWORD, Provider, Setup, each};

crate::for_each_store!(
    good_rows_go_in_and_a_dry_run_says_the_same,
    rows_with_an_id_patch,
    a_second_import_can_update,
    an_update_reaches_every_backend
);

pub async fn with_people_group(setup: Setup) -> App {
    let app = setup.start().await;
    let address =
        json!({ "type": "object", "properties": { "city": { "type": "string" }, "zip": { "type": "string" } } });
    let properties = json!({
        "email": { "type": "string", "format": "email" },
        "name": { "type": "string" },
        "phone": { "type": "string" },
        "age": { "type": "number", "minimum": 0 },
        "address": address,
    });
    app.put("/groups/people", json!({ "crudSchema": { "properties": properties } })).await.ok();
    app
}

fn invalid(report: &Value) -> Vec<String> {
    report["invalid"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| format!("{} {}", row["row"], row["error"].as_str().unwrap()))
        .collect()
}

fn counts(report: &Value) -> [usize; 3] {
    ["inserted", "updated", "invalid"].map(|list| report[list].as_array().unwrap().len())
}

pub fn many_users(count: usize) -> String {
    (0..count).fold("userGroup,email\n".into(), |file, number| file + &format!("user,u{number}@example.com\n"))
}

async fn good_rows_go_in_and_a_dry_run_says_the_same(setup: Setup) {
    let app = with_people_group(setup.set("USER_IMPORT_BATCH_SIZE", "2")).await;
    app.create("taken", json!({})).await;
    let file = "Staff list\r\n\r\nUser Group;E-mail;Phone;Age;Address.Zip;Roles;Blocked;Expiration Date;Shoe size\r\n\
        people; ada@example.com ;+39055123;36,5;00123;[a, b];no;25/12/2040;38\r\n\
        people;bruno@example.com;;many;;;;;\r\n\
        people;ADA@example.com;;;;;;;\r\n\
        people;Taken@example.com;;;;;;;\r\n\
        pilots;carla@example.com;;;;;;;\r\n\
        people;dario@example.com;;-1;;;;;\r\n\
        ;elsa@example.com;;;;;;;\r\n\
        people;fabio@example.com;;;;;yes;;\r\n";
    let dry = app.import("dryRun=true", file).await.ok();
    assert_eq!(app.count().await, 1);
    let report = app.import("", file).await.ok();
    assert_eq!((counts(&dry), invalid(&dry)), (counts(&report), invalid(&report)));
    assert_eq!((counts(&report), &report["ignoredColumns"]), ([2, 0, 6], &json!(["Shoe size"])));
    let starts = [
        "5 Age:",
        "6 email: is already used by row 4",
        "7 email: belongs to another user",
        "8 userGroup:",
        "9 age:",
        "10 userGroup:",
    ];
    assert!(invalid(&report).iter().zip(starts).all(|(found, start)| found.starts_with(start)), "{report}");

    let ada = app.user(report["inserted"][0].as_str().unwrap()).await;
    let expected = json!(["ada@example.com", "+39055123", 36.5, { "zip": "00123" }, ["a", "b"], false, "2040-12-25T00:00:00.000Z", null]);
    assert_eq!(
        json!(
            ["email", "phone", "age", "address", "roles", "blocked", "expirationDate", "authUserId"]
                .map(|field| &ada[field])
        ),
        expected
    );
    assert_eq!(app.get("/audit/?action=user.created").await.ok().as_array().unwrap().len(), 3);
    app.pass(Duration::from_secs(20 * 365 * 86_400)).await;
    assert_eq!(app.user(ada["_id"].as_str().unwrap()).await["blocked"], true);
}

async fn rows_with_an_id_patch(setup: Setup) {
    let app = with_people_group(setup).await;
    let id = app
        .create("ada", json!({ "userGroup": "people", "name": "Ada", "address": { "city": "Pisa", "zip": "1" } }))
        .await;
    let other = app.create("bruno", json!({})).await;
    let file = format!(
        "_id,name,address.zip,__STATE__,authUserId\n{id},,00002,DRAFT,\n{id},Twice,,,\n0123456789abcdef01234567,x,,,\nnonsense,x,,,\n\
         {other},,,DELETED,\n{other},,,,auth0|other\n"
    );
    let report = app.import("", file).await.ok();
    assert_eq!(report["updated"], json!([id]));
    assert_eq!(
        each(&report["invalid"], "code"),
        ["duplicate_user", "user_not_found", "invalid_user", "invalid_transition", "field_not_editable"]
    );
    let ada = app.user(&id).await;
    assert_eq!(
        json!([ada["name"], ada["address"], ada["__STATE__"]]),
        json!(["Ada", { "city": "Pisa", "zip": "00002" }, "DRAFT"])
    );
}

async fn a_second_import_can_update(setup: Setup) {
    let app = with_people_group(setup).await;
    let first = app
        .import("userGroup=people&matchOn=email", "email,name\nada@example.com,Ada\nbruno@example.com,Bruno\n")
        .await
        .ok();
    let file = "email,name\nADA@example.com,Augusta\nbruno@example.com,Bruno\ncarla@example.com,Carla\nada@example.com,Again\n";
    let second = app.import("userGroup=people&matchOn=email", file).await.ok();
    assert_eq!((&second["updated"], counts(&second)), (&first["inserted"], [1, 2, 1]));
    let users = app.get("/users/").await.ok();
    assert_eq!(
        (each(&users, "name").join(" "), &users[0]["email"]),
        ("Augusta Bruno Carla".into(), &json!("ada@example.com"))
    );
    assert_eq!(users[1]["updatedAt"], users[1]["createdAt"]);
}

async fn an_update_reaches_every_backend(setup: Setup) {
    let app = setup.provider(Provider::Auth0Client).rond().timer().start().await;
    let (ada, bruno) = (app.create("ada", json!({ "roles": ["old"] })).await, app.create("bruno", json!({})).await);
    let file = format!(
        "_id,userGroup,email,roles,blocked,expirationDate\n{ada},,new@example.com,[new],true,\n{bruno},,,,,2040-01-01\n,user,carla@example.com,,,2041-01-01\n"
    );
    assert_eq!(counts(&app.import("", file).await.ok()), [1, 2, 0]);
    let account = app.provider().accounts().remove(0);
    assert_eq!(
        (account.email.as_deref(), account.blocked, app.rond().roles_of(&account.id)),
        (Some("new@example.com"), true, vec!["new".into()])
    );
    assert_eq!((app.timer().pending().len(), app.journal().await.len()), (2, 0));
    assert_eq!(crate::consistency::invariants::violations(&app).await, [""; 0]);
}

#[tokio::test]
async fn a_file_that_cannot_be_read_writes_nothing() {
    let app = Setup::new().start().await;
    let ambiguous = "userGroup,email,expirationDate\nuser,ada@example.com,01/02/2040\n";
    assert!(app.import("", ambiguous).await.expect(400).text().contains("dateFormat"));
    app.import("", "email\nada@example.com\n").await.error(400, "missing_group");
    app.import("userGroup=nobody", "email\nada@example.com\n").await.error(400, "unknown_group");
    for query in ["dryrun=true", "matchOn=name", "matchOn=username"] {
        app.import(query, many_users(1)).await.error(400, "invalid_query");
    }
    app.import("", format!("userGroup,name\nuser,{}\n", "x".repeat(2 << 20))).await.expect(413);
    app.patch("/users/import", json!({})).await.error(400, "invalid_body");
    assert_eq!(app.count().await, 0);

    let options = [("dateFormat", "MM/DD/YYYY"), ("delimiter", ","), ("encoding", "utf8"), ("escape", "null")];
    app.request("PATCH", "/users/import").upload(ambiguous, &options).await.ok();
    assert_eq!(app.get("/users/").await.ok()[0]["expirationDate"], "2040-01-02T00:00:00.000Z");
}

#[tokio::test]
async fn every_access_rule_holds_for_each_row() {
    let app = Setup::platform().start().await;
    let (root, mine, theirs) = (
        app.create("root", json!({})).await,
        app.create("ada", json!({})).await,
        app.create("bruno", json!({ "userGroup": "staff" })).await,
    );
    let key = app.api_key(OperatorRole::Root).await;
    app.patch(&format!("/users/{root}/account"), json!({ "operatorRole": "root" })).bearer(&key).await.ok();
    let file = format!("_id,username,blocked\n{root},boss,\n{theirs},bruno,\n{mine},,true\n{mine},ada,\n");
    let report = app
        .import("", file)
        .header("acl_rows", r#"{"userGroup":"user"}"#)
        .header("acl_write_columns", "username")
        .await
        .ok();
    assert_eq!(each(&report["invalid"], "code"), ["operator_protected", "user_not_found", "column_not_writable"]);
    assert_eq!(report["updated"], json!([mine]));
    let report = app.import("", format!("_id,blocked\n{root},true\n")).bearer(&key).await.ok();
    assert_eq!(each(&report["invalid"], "code"), ["last_root"]);
}

#[tokio::test]
async fn the_crud_service_is_called_by_the_batch() {
    let app = with_people_group(Setup::new().crud()).await;
    app.wire.clear();
    assert_eq!(counts(&app.import("", many_users(2000)).await.ok()), [2000, 0, 0]);
    app.wire.verify(Matcher::to(Service::Crud), 7);
    app.wire.clear();
    let renamed = many_users(2000).replace("userGroup,", "name,");
    assert_eq!(counts(&app.import("matchOn=email", renamed).await.ok()), [0, 2000, 0]);
    app.wire.verify(Matcher::to(Service::Crud), 14);
    assert_eq!(app.get(&format!("/users/count?name=user&{ALL_STATES}")).await.ok(), 2000);
}

#[tokio::test]
async fn a_row_that_only_the_store_refuses_costs_no_other() {
    let users = Collection::users().unique(UniqueIndex::when_present("phone"));
    let app = with_people_group(Setup::new().crud_with(CrudOptions { users, ..CrudOptions::default() })).await;
    let report = app.import("userGroup=people", "name,phone\nAda,1\nBruno,1\nCarla,2\n").await.ok();
    assert_eq!((invalid(&report), app.count().await), (vec!["3 Another user already has this phone".into()], 2));
    assert_eq!(app.get("/audit/?action=user.created").await.ok().as_array().unwrap().len(), 2);
    app.try_login("ada@example.com", PASSWORD).await.expect(401);
}

#[tokio::test]
async fn a_row_that_publishes_a_user_keeps_the_block_that_it_states() {
    let app = Setup::new().start().await;
    let mut file = "_id,__STATE__,blocked\n".to_owned();
    for (name, blocked) in [("ada", true), ("bruno", false)] {
        file +=
            &format!("{},PUBLIC,true\n", app.create(name, json!({ "__STATE__": "DRAFT", "blocked": blocked })).await);
    }
    app.import("", file).await.ok();
    assert_eq!(app.get("/users/count?blocked=true").await.ok(), 2);
    app.try_login("ada@example.com", crate::support::PASSWORD).await.error(403, "account_blocked");
}
