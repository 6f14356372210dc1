//! Seeded properties of patches and dates.

use muster::internals::Time;
use muster_mocks::Mock;
use serde_json::{Value, json};

use crate::support::{Dice, Setup};

fn patch(dice: &mut Dice) -> Value {
    let roles = |dice: &mut Dice| (0..dice.below(4)).map(|_| dice.pick(&["a", "b", "c", "B"])).collect::<Vec<_>>();
    let nested = dice.pick(&["address.a", "address.b", "address.a.x", "address.b.y.z"]);
    let signed = |dice: &mut Dice| dice.below(7) as i64 - 3;
    match dice.below(9) {
        0 => json!({ "$set": { nested: dice.pick(&[json!(1), json!("x"), json!({ "x": 2 }), json!(null)]) } }),
        1 => json!({ "$unset": { dice.pick(&[nested, "age", "roles", "address"]): true } }),
        2 | 3 => json!({ dice.pick(&["$inc", "$mul"]): { dice.pick(&[nested, "age"]): dice.pick(&[2.0, -1.5, 0.5]) } }),
        4 => {
            json!({ "$push": { "roles": { "$each": roles(dice), "$position": signed(dice), "$slice": signed(dice) } } })
        }
        5 => json!({ "$push": { "roles": { "$each": roles(dice), "$sort": dice.pick(&[1, -1]) } } }),
        6 => json!({ "$addToSet": { "roles": { "$each": roles(dice) } } }),
        7 => json!({ "$pull": { "roles": dice.pick(&[json!("a"), json!({ "$in": ["b", "c"] })]) } }),
        _ => json!({ "$set": { nested: 1 }, "$unset": { dice.pick(&["address", "address.a", "age"]): true } }),
    }
}

/// The mock has its own reading of MongoDB's operators, and reproduces the recorded exchanges with it.
#[tokio::test]
async fn a_patch_does_what_it_does_in_the_crud_service() {
    let (app, dice) = (Setup::new().crud().start().await, &mut Dice::new(6));
    let [ours, theirs] = [(); 2].map(|()| app.crud().seed("/users", json!({ "userGroup": "user" })));
    let (client, mut refused) = (reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap(), 0);
    for _ in 0..400 {
        let patch = patch(dice);
        let through_muster = app.patch(&format!("/users/{ours}"), patch.clone()).await;
        let direct = client.patch(format!("{}/users/{theirs}", app.crud().url())).json(&patch).send().await.unwrap();
        assert_eq!(through_muster.status, if direct.status() == 200 { 200 } else { 400 }, "{patch}");
        let fields =
            |id| app.crud().document("/users", id).map(|user| json!([user["address"], user["age"], user["roles"]]));
        assert_eq!(fields(&ours), fields(&theirs), "{patch}");
        refused += usize::from(through_muster.status == 400);
    }
    assert!((20..200).contains(&refused), "{refused} were refused");
}

#[test]
fn a_date_survives_its_text_and_sorts_like_it() {
    let (dice, first, last) =
        (&mut Dice::new(7), Time::parse("0000-01-01").unwrap(), Time::parse("9999-12-31T23:59:59.999Z").unwrap());
    let mut times: Vec<Time> =
        (0..5000).map(|_| Time(first.0 + dice.below((last.0 - first.0) as usize) as i64)).collect();
    times.extend([first, last, Time(-1), Time(0)]);
    times.sort();
    let texts: Vec<String> = times.iter().map(Time::to_string).collect();
    assert!(texts.is_sorted());
    for (time, text) in times.into_iter().zip(texts) {
        assert_eq!(Time::parse(&text), Some(time));
        let mut damaged: Vec<char> = text.chars().collect();
        damaged[dice.below(24)] = dice.pick(&['9', '-', '+', 'é', ' ', 'T']);
        let read = Time::parse_assuming_utc(&String::from_iter(&damaged[..=dice.below(24)]));
        assert!(read.is_none_or(|read| Time::parse(&read.to_string()) == Some(read)));
    }
}
