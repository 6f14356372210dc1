//! Filters, order, paging and the choice of attributes.

use muster::internals::scim::{USER_SCHEMA, parser};
use serde_json::json;

use super::{Scim, each, refused};
use crate::support::Setup;

crate::for_each_store!(the_store_agrees_with_the_filters_meaning, pages_are_sorted_and_trimmed);

async fn three_users(setup: Setup) -> Scim {
    let scim = Scim::start(setup).await;
    let ada = json!({ "name": { "familyName": "O'Love (l.ace)" }, "emails": [{ "value": "ada@example.com" }] });
    scim.user("Ada", ada).await;
    scim.user("bruno", json!({ "name": { "familyName": "Buozzi" }, "active": false })).await;
    scim.app.create("cleo", json!({})).await;
    scim.app.create("staff", json!({ "userGroup": "staff" })).await;
    scim
}

async fn the_store_agrees_with_the_filters_meaning(setup: Setup) {
    let scim = three_users(setup).await;
    let everyone = scim.get("/Users").await.ok()["Resources"].take();
    for (filter, expected) in [
        (r#"USERNAME EQ "aDA""#, "Ada"),
        (r#"userName eq "CLEO@example.com""#, "cleo@example.com"),
        (r#"userName eq "ada@example.com""#, ""),
        (r#"userName ne "ADA""#, "bruno cleo@example.com"),
        (r#"userName sw "B" or userName ew ".COM""#, "bruno cleo@example.com"),
        (r#"userName pr and userName co ".""#, "cleo@example.com"),
        (r#"name.familyName co "'love (L.""#, "Ada"),
        (r#"name.familyName gt "C""#, "Ada"),
        ("name pr", "Ada bruno"),
        ("emails eq null", "bruno"),
        ("groups pr", ""),
        (r#"emails[type eq "work" and value sw "ada"]"#, "Ada"),
        (r#"emails[not (value sw "ada")]"#, "cleo@example.com"),
        (r#"emails.type eq "home""#, ""),
        (r#"active eq false or active eq true and emails co "cleo""#, "bruno cleo@example.com"),
        (r#"(active eq false or active eq true) and emails co "cleo""#, "cleo@example.com"),
        (r#"meta.lastModified lt "2001-01-01T00:00:00.000Z""#, ""),
        (&format!(r#"meta.created le {} and userName ew "a""#, everyone[0]["meta"]["created"]), "Ada"),
        (r#"id eq "not-an-id""#, ""),
    ] {
        assert_eq!(each(&scim.filter("/Users", filter).await.ok()["Resources"], "userName"), expected, "{filter}");
        let opposite = format!("not ({filter})");
        let mut rest = everyone.clone();
        rest.as_array_mut().unwrap().retain(|user| parser::filter(&opposite).unwrap().holds(user));
        assert_eq!(scim.filter("/Users", &opposite).await.ok()["Resources"], rest, "{opposite}");
    }
    for filter in ["userName", r#"password eq "x""#, "active gt true", "userName eq 7", r#"meta.created gt "soon""#] {
        refused(scim.filter("/Users", filter).await, 400, "invalidFilter");
    }
}

async fn pages_are_sorted_and_trimmed(setup: Setup) {
    let scim = three_users(setup).await;
    let query = "sortBy=name.familyName&sortOrder=descending&startIndex=2&count=1&attributes=name.familyName";
    let page = scim.get(&format!("/Users?{query}")).await.ok();
    assert_eq!([&page["totalResults"], &page["startIndex"], &page["itemsPerPage"]], [3, 2, 1]);
    let bruno =
        json!({ "schemas": [USER_SCHEMA], "id": page["Resources"][0]["id"], "name": { "familyName": "Buozzi" } });
    assert_eq!(page["Resources"], json!([bruno]));
    let request = json!({
        "sortBy": "name.familyName", "sortOrder": "descending", "startIndex": 2, "count": 1, "attributes": ["NAME"],
    });
    assert_eq!(scim.send("POST", "/Users/.search", request).await.ok(), page);

    let counted = scim.get("/Users?count=-1&startIndex=-5").await.ok();
    assert_eq!([&counted["totalResults"], &counted["startIndex"], &counted["itemsPerPage"]], [3, 1, 0]);
    let ada = scim.get("/Users?count=9999&excludedAttributes=id,meta,emails.type").await.ok()["Resources"][0].take();
    assert_eq!((&ada["emails"], ada.get("meta")), (&json!([{ "value": "ada@example.com" }]), None));
    assert!(ada["id"].is_string());
    for query in ["count=many", "sortBy=nothing", "sortOrder=up", "attributes=a&excludedAttributes=b"] {
        refused(scim.get(&format!("/Users?{query}")).await, 400, "invalidValue");
    }
}

#[tokio::test]
async fn a_search_at_the_root_goes_on_from_users_to_groups() {
    let scim = three_users(Setup::new()).await;
    scim.create("/Groups", json!({ "displayName": "Editors" })).await;
    let page = scim.send("POST", "/.search", json!({ "startIndex": 3 })).await.ok();
    assert_eq!((&page["totalResults"], &page["Resources"][1]["displayName"]), (&json!(4), &json!("Editors")));
    assert_eq!(scim.send("POST", "/.search", json!({ "filter": "userName pr" })).await.ok()["totalResults"], 3);
    refused(scim.send("POST", "/.search", json!({ "filter": "nothing pr" })).await, 400, "invalidFilter");
}
