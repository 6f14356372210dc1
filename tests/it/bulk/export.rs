//! `GET /users/export`.

use serde_json::{Value, json};

use super::import::{many_users, with_people_group};
use crate::support::{ALL_STATES, App, Dice, Setup, encoded};

const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

crate::for_each_store!(accept_picks_the_format_and_the_lists_filters_apply, export_then_import_changes_nothing);

async fn accept_picks_the_format_and_the_lists_filters_apply(setup: Setup) {
    let app = with_people_group(setup).await;
    app.import("", many_users(600)).await.ok();
    let id = app.create("ada", json!({ "userGroup": "people", "name": "=1+1" })).await;
    let all = app.get("/users/export?_s=-email").await.expect(200);
    assert_eq!((all.header("content-type"), all.text().lines().count()), ("application/x-ndjson", 601));
    assert!(all.text().lines().next().unwrap().contains("u9@example.com"));

    let ada = |accept: &str| app.get("/users/export?userGroup=people&_p=name").header("accept", accept);
    assert_eq!(ada("text/csv;q=0.5, application/json").await.ok(), json!([{ "_id": id, "name": "=1+1" }]));
    let csv = ada("text/*").await.text();
    assert!(csv.contains("_id,name") && csv.contains("'=1+1"), "{csv}");
    ada("text/html").await.error(406, "not_acceptable");
    app.get(&format!("/users/export?_q={}", encoded(json!({ "nickname": 1 })))).await.expect(400);
}

fn awkward_user(dice: &mut Dice, number: usize) -> Value {
    let texts = [
        "=SUM(A1)",
        "+39055",
        "00123",
        " padded ",
        "'quoted",
        "a,b;c",
        "two\nlines",
        "[x]",
        "null",
        "1.234",
        "\"",
        "é漢😀",
        "true",
        "",
    ];
    let mut user = json!({
        "name": dice.pick(&texts),
        "phone": dice.pick(&texts),
        "age": dice.pick(&[json!(0), json!(1.234), json!(1e21), json!(36)]),
        "roles": (0..dice.below(3)).map(|_| dice.pick(&texts)).collect::<Vec<_>>(),
        "address": { "zip": dice.pick(&texts), "extra": [dice.below(9), null] },
        "blocked": dice.pick(&[true, false]),
        "expirationDate": dice.pick(&["2040-02-01T10:00:00.123Z", "2020-01-02"]),
        "__STATE__": dice.pick(&["PUBLIC", "DRAFT", "DELETED"]),
    });
    user.as_object_mut().unwrap().retain(|_, _| dice.below(4) > 0);
    user["userGroup"] = "people".into();
    App::new_user(&format!("u{number}"), user)
}

async fn export_then_import_changes_nothing(setup: Setup) {
    let (app, dice) = (with_people_group(setup.timer()).await, &mut Dice::new(4));
    for number in 0..60 {
        let mut user = awkward_user(dice, number);
        user["password"].take();
        app.post(&format!("/users/?sendResetPwdEmail=false&postponeAuthUserCreation={}", number % 2 == 0), user)
            .await
            .ok();
    }
    let export = |format: &str| app.get(&format!("/users/export?{ALL_STATES}")).header("accept", format);
    let before = export("application/json").await.ok();
    for format in ["application/x-ndjson", "application/json", "text/csv", XLSX] {
        let report = app.import("", export(format).await.expect(200).bytes).await.ok();
        assert_eq!(
            (&report["invalid"], &report["ignoredColumns"], report["updated"].as_array().unwrap().len()),
            (&json!([]), &json!([]), 60),
            "{format}"
        );
        assert_eq!(export("application/json").await.ok(), before, "{format}");
    }
}
