//! The SQL that the embedded store compiles: it means what the in-memory matcher means, and uses the indexes.

use muster::internals::{FilterParser, Origin, Record, UserId};
use serde_json::{Value, json};

use crate::support::{App, Dice, Setup, each, encoded};

const TEXTS: [&str; 9] = ["", "a", "A", "ab", "b c", "é", "É", "it's \"x\" \\ %_", "line\nbreak"];
const PATHS: [&str; 11] = ["x", "y", "x.a", "x.b", "x.0", "x.1", "x.a.b", "x.0.a", "x.a.0", "name", "username"];

fn scalar(dice: &mut Dice) -> Value {
    match dice.below(8) {
        0 => Value::Null,
        1 => dice.pick(&[true, false]).into(),
        2..=4 => dice.pick(&[json!(0), json!(1), json!(-2), json!(1.5), json!(10), json!(1e300)]),
        _ => dice.pick(&TEXTS).into(),
    }
}

fn value(dice: &mut Dice, depth: usize) -> Value {
    match dice.below(if depth == 0 { 1 } else { 4 }) {
        1 => (0..dice.below(4)).map(|_| value(dice, depth - 1)).collect(),
        2 => Value::Object(
            (0..dice.below(3)).map(|_| (dice.pick(&["a", "b", "0"]).into(), value(dice, depth - 1))).collect(),
        ),
        _ => scalar(dice),
    }
}

fn operators(dice: &mut Dice, on_text: bool, depth: usize) -> Value {
    let patterns =
        ["^a", "b$", "é", "^$", "a|c", r"\w \w", r"\bc\b", "^break", "e.b", "[^a-z]", "^a{1,2}b?$", r"\\ %", "^ab$"];
    match dice.below(if on_text { 6 } else { 9 }) {
        0 => json!({ dice.pick(&["$eq", "$ne"]): value(dice, 1) }),
        1 => {
            json!({ dice.pick(&["$in", "$nin", "$all"]): (0..dice.below(4)).map(|_| value(dice, 1)).collect::<Value>() })
        }
        2 | 3 => json!({ dice.pick(&["$gt", "$gte", "$lt", "$lte"]): scalar(dice) }),
        4 => json!({ "$regex": dice.pick(&patterns), "$options": dice.pick(&["", "i", "m", "s"]) }),
        5 => json!({ "$exists": dice.pick(&[true, false]) }),
        6 => json!({ "$size": dice.below(3) }),
        7 if depth > 0 => json!({ "$elemMatch": operators(dice, false, depth - 1) }),
        _ => json!({ "$elemMatch": { dice.pick(&["a", "b", "a.b"]): scalar(dice) } }),
    }
}

fn filter(dice: &mut Dice, depth: usize) -> Value {
    if depth > 0 && dice.below(4) == 0 {
        return json!({ dice.pick(&["$and", "$or"]): [filter(dice, depth - 1), filter(dice, depth - 1)] });
    }
    let path = dice.pick(&PATHS);
    json!({ path: if dice.below(4) == 0 { scalar(dice) } else { operators(dice, path.ends_with("name"), 1) } })
}

async fn with_users(users: impl IntoIterator<Item = Value>) -> (App, Vec<Record>) {
    let app = Setup::new().start().await;
    let schema = json!({ "properties": { "x": {}, "y": {}, "externalId": { "type": "string" } } });
    app.put("/groups/any", json!({ "crudSchema": schema })).await.ok();
    let record = |mut user: Value| {
        user["userGroup"] = "any".into();
        Record::new(UserId::mint(app.service.now()), user.as_object().unwrap().clone(), "tests", app.service.now())
    };
    let mut stored = Vec::new();
    for record in users.into_iter().map(record).collect::<Vec<_>>() {
        // Those whose username is taken are left out.
        stored.extend(app.backends.store.insert(&record, &Origin::default()).await);
    }
    (app, stored)
}

#[tokio::test]
async fn compiled_filters_agree_with_the_matcher() {
    let dice = &mut Dice::new(1);
    let user = |_| {
        let mut user = json!({ "x": value(dice, 3), "y": value(dice, 1), "name": dice.pick(&TEXTS), "username": dice.pick(&TEXTS) });
        user.as_object_mut().unwrap().retain(|_, _| dice.below(3) > 0);
        user
    };
    let (app, records) = with_users((0..300).map(user)).await;
    let (fields, mut telling) = (app.backends.catalog.groups().await.unwrap().fields.clone(), 0);
    for _ in 0..800 {
        let query = filter(dice, 2);
        let parsed = FilterParser::new(&fields).parse(&query).unwrap();
        let matching = records.iter().filter(|record| parsed.matches(&Value::Object(record.fields().clone())));
        let expected: Vec<String> = matching.map(|record| record.id().to_string()).collect();
        let found = app.get(&format!("/users/?_l=200&_p=_id&_q={}", encoded(&query))).await.ok();
        assert_eq!(each(&found, "_id"), expected, "{query}");
        telling += usize::from(!expected.is_empty() && expected.len() < records.len());
    }
    assert!(telling > 250, "only {telling} filters told any users apart");
}

#[tokio::test]
async fn sorting_ranks_types_as_mongodb_does() {
    let ascending = [
        json!([]),
        json!(null),
        json!(-1),
        json!([30, 2]),
        json!(10),
        json!("B"),
        json!("a"),
        json!({}),
        json!(false),
        json!(true),
    ];
    let users = ascending
        .iter()
        .enumerate()
        .rev()
        .map(|(rank, x)| json!({ "x": x, "y": { "a": x }, "name": rank.to_string() }));
    let (app, _) = with_users(users).await;
    for (keys, expected) in [("x", "0123456789"), ("-x", "9876534210"), ("y.a", "0123456789"), ("-y.a", "9876534210")] {
        assert_eq!(each(&app.get(&format!("/users/?_s={keys}")).await.ok(), "name").concat(), expected, "{keys}");
    }
}

#[tokio::test]
async fn text_in_a_query_stays_text() {
    let hostile = "x'); DROP TABLE users; -- ?1 $1 LIST(";
    let (app, _) = with_users([json!({ "name": hostile, "x": { hostile.replace('$', ""): 1 } })]).await;
    let path = format!("x.{}", hostile.replace('$', ""));
    let query = format!("name={}&_q={}&_s={2}&_p={2}", encoded(hostile), encoded(json!({ &path: 1 })), encoded(&path));
    assert_eq!(app.get(&format!("/users/?{query}")).await.ok()[0]["x"].as_object().unwrap().len(), 1);
}

#[tokio::test]
async fn costly_queries_are_refused() {
    let (app, _) = with_users([]).await;
    let many: Vec<Value> = (0..300).map(|number| json!({ "x": number })).collect();
    let refused = [
        json!({ "$or": many }),
        json!({ "name": { "$regex": "((a{100}){100}){100}" } }),
        json!({ "name": { "$regex": "(?<=a)b" } }),
        json!({ "x.a.b.c.d.e.f.g.h": 1 }),
        (0..40).fold(json!({}), |inner, _| json!({ "$and": [inner] })),
    ];
    for query in refused {
        app.get(&format!("/users/?_q={}", encoded(query))).await.expect(400);
    }
    let deepest = (0..12).fold(json!({ "$gt": 1 }), |inner, _| json!({ "$elemMatch": { "a.0.b.1.c.2.d.3": inner } }));
    app.get(&format!("/users/?_s=x.a.0.b.1.c.2.d&_q={}", encoded(json!({ "x": deepest })))).await.ok();
}

#[tokio::test]
async fn lookups_use_an_index() {
    let user = |n: usize| json!({ "email": format!("u{n}@example.com"), "username": format!("u{n}"), "authUserId": format!("a{n}"), "externalId": format!("e{n}") });
    let (app, records) = with_users((0..3000).map(user)).await;
    app.backends
        .db
        .write(vec![
            muster::internals::Sql::default()
                .with_text(
                    if app.settings.contains_key("MUSTER_DATABASE_URL") {
                        "ANALYZE users, user_logins"
                    } else {
                        "SELECT 1"
                    }
                    .into(),
                )
                .into(),
        ])
        .await
        .unwrap();
    let queries = [
        json!({ "_id": records[7].id() }),
        json!({ "_id": { "$in": [records[7].id(), records[8].id()] } }),
        json!({ "email": "u7@example.com" }),
        json!({ "email": { "$in": ["u7@example.com", "u8@example.com"] } }),
        json!({ "username": "u7" }),
        json!({ "username": { "$regex": "^U7$", "$options": "i" } }),
        json!({ "authUserId": "a7" }),
        json!({ "externalId": "e7" }),
        json!({ "userGroup": "staff" }),
    ];
    let is_sqlite = !app.settings.contains_key("MUSTER_DATABASE_URL");
    let part = json!({ "$regex": "U177", "$options": "i" });
    let search = is_sqlite.then(|| json!({ "$or": [{ "email": part }, { "username": part }, { "name": part }] }));
    let queries =
        queries.iter().chain(&search).map(|query| format!("_q={}", encoded(query))).chain(["_st=TRASH".into()]);
    for query in queries {
        let parsed =
            muster::internals::ListQuery::parse(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
                .unwrap();
        let plan = app.backends.store.plan(&parsed).await.unwrap().unwrap();
        let is_scan = plan.contains("SCAN users") || plan.contains("Seq Scan on users") || plan.contains("users_pkey");
        assert!(!is_scan && (query.contains("TRASH") || !plan.contains("users_by_state")), "{query}: {plan}");
    }
}
