//! The embedded store's counts and its index of trigrams follow every write, and change no answer.

use muster::internals::FilterParser;
use serde_json::{Value, json};

use crate::{
    consistency::invariants,
    support::{App, Dice, Setup, each, encoded},
};

const WORDS: [&str; 14] = [
    "moretti",
    "MORE",
    "Élodie",
    "éLO",
    "ΟΔΥΣΣΕΥΣ",
    "οδυσσευς",
    "Straße",
    "STRAẞE",
    "\u{212A}elvin ſtrada",
    "İstanbul",
    "山田太郎",
    "say \"hi\" \\ AND (x*",
    "two\nlines",
    "😀😀😀",
];

fn text(dice: &mut Dice) -> String {
    format!("{}{}", dice.pick(&WORDS), dice.pick(&WORDS))
}

fn name(dice: &mut Dice) -> Value {
    match dice.below(6) {
        0 => json!([text(dice), text(dice)]),
        1 => json!({ "a": text(dice) }),
        _ => text(dice).into(),
    }
}

fn piece(dice: &mut Dice) -> String {
    let letters: String = text(dice).chars().skip(dice.below(4)).take(3 + dice.below(6)).collect();
    regex::escape(&dice.pick(&[letters.to_uppercase(), letters.to_lowercase(), letters]))
}

fn search(dice: &mut Dice, depth: usize) -> Value {
    if depth > 0 && dice.below(3) == 0 {
        let other = if dice.below(4) == 0 { json!({ "userGroup": "b" }) } else { search(dice, depth - 1) };
        return json!({ dice.pick(&["$and", "$or"]): [search(dice, depth - 1), other] });
    }
    let shape = dice.pick(&["A", "A", "A", "^A", "A$", "A|B", "(A)B", "A.*B", "A?", "(B)?A", "A[a-z]", "(?m)^A"]);
    let pattern = shape.split('A').map(|part| part.replace('B', &piece(dice))).collect::<Vec<_>>().join(&piece(dice));
    json!({ dice.pick(&["name", "name", "username"]): { "$regex": pattern, "$options": dice.pick(&["i", "i", ""]) } })
}

async fn write_at_random(app: &App, dice: &mut Dice, ids: &mut Vec<String>) {
    let (id, group) = (dice.pick(ids), dice.pick(&["a", "b"]));
    match dice.below(8) {
        0 => drop(app.delete(&format!("/users/{id}")).await),
        1 => drop(app.post(&format!("/users/{id}/state"), json!({ "stateTo": dice.pick(&["DRAFT", "TRASH"]) })).await),
        2 => drop(app.set(&id, json!({ "name": name(dice), "userGroup": group })).await),
        // Some of these names are taken, so the write is refused.
        3 => drop(app.set(&id, json!({ "username": dice.pick(&WORDS), "userGroup": group })).await),
        4 => {
            let rows = [json!({ "_id": id, "name": text(dice) }), json!({ "userGroup": group, "name": text(dice) })];
            app.import("", json!(rows).to_string()).await.ok();
        }
        _ => {
            let user = json!({ "userGroup": group, "name": name(dice) });
            ids.push(app.post("/users/", user).await.ok()["_id"].as_str().unwrap().into());
        }
    }
}

#[tokio::test]
async fn searches_and_counts_agree_with_the_records_after_any_writes() {
    let (app, dice) = (Setup::new().start().await, &mut Dice::new(3));
    let rules = json!({ "crudSchema": { "properties": { "name": {} } }, "authUserCreationDisabled": true });
    for group in ["a", "b"] {
        app.put(&format!("/groups/{group}"), rules.clone()).await.ok();
    }
    let mut ids = vec!["0".repeat(24)];
    for _ in 0..250 {
        write_at_random(&app, dice, &mut ids).await;
    }
    let records = invariants::records(&app).await;
    assert!(records.iter().any(|record| record["__STATE__"] == "TRASH"));
    for (states, groups) in [("PUBLIC", "a"), ("DRAFT,TRASH", "b"), ("PUBLIC,TRASH", "ab"), ("DELETED", "a")] {
        let among = |record: &Value, field: &str, list: &str| list.contains(record[field].as_str().unwrap());
        let expected = records.iter().filter(|one| among(one, "__STATE__", states) && among(one, "userGroup", groups));
        let query = json!({ "userGroup": { "$in": groups.chars().collect::<Vec<_>>() } });
        assert_eq!(app.get(&format!("/users/count?_st={states}&_q={}", encoded(query))).await.ok(), expected.count());
    }

    let (fields, mut fruitful) = (app.backends.catalog.groups().await.unwrap().fields.clone(), 0);
    for _ in 0..500 {
        let query = search(dice, 2);
        let parsed = FilterParser::new(&fields).parse(&query).unwrap();
        let expected: Value = records.iter().filter(|record| parsed.matches(record)).cloned().collect();
        let found = app.get(&format!("/users/?_l=200&_st=PUBLIC,DRAFT,TRASH&_q={}", encoded(&query))).await.ok();
        assert_eq!(each(&found, "_id"), each(&expected, "_id"), "{query}");
        fruitful += usize::from(expected != json!([]));
    }
    assert!(fruitful > 150, "only {fruitful} searches found anyone");
}

#[tokio::test]
async fn a_search_that_most_users_match_misses_none() {
    let app = Setup::new().start().await;
    let file = (0..2500).fold("email\n".to_owned(), |file, row| file + &format!("u{row}@example.com\n"));
    app.import("userGroup=user", file).await.ok();
    for (pattern, expected) in [("EXAMPLE", 2500), ("u24", 111)] {
        let query = encoded(json!({ "email": { "$regex": pattern, "$options": "i" } }));
        assert_eq!(app.get(&format!("/users/count?_q={query}")).await.ok(), expected);
    }
}
