use muster_mocks::{Binding, Rond, RondOptions, Wire};
use serde_json::json;

use super::client::{Answer, Client};

#[tokio::test]
async fn a_repeated_grant_duplicates_and_a_revoke_reaches_other_services_bindings() {
    let rond = Rond::start(&Wire::new(), RondOptions::default()).await;
    let client = Client::of(&rond);
    for _ in 0..2 {
        client.post("/grant/bindings").json(&json!({ "subjects": ["ada"], "roles": ["editor"] })).answer().await;
    }
    let shared = json!({ "subjects": ["ada", "bruno"], "roles": ["owner"], "resourceId": "p1" });
    client.post("/grant/bindings/resource/project").json(&shared).answer().await;
    assert_eq!(rond.roles_of("ada"), ["editor", "editor", "owner"]);

    let (_, counts) = client.post("/revoke/bindings").json(&json!({ "subjects": ["ada"] })).answer().await;
    assert_eq!(counts, json!({ "deletedBindings": 2, "modifiedBindings": 1 }));
    assert_eq!(rond.bindings()[0].subjects, ["bruno"]);
    assert_eq!(client.post("/revoke/bindings").json(&json!({ "roles": ["owner"] })).answer().await.0, 400);
}

#[tokio::test]
async fn one_revoke_stops_at_200_bindings() {
    let rond = Rond::start(&Wire::new(), RondOptions::default()).await;
    for _ in 0..201 {
        rond.add_binding(Binding { subjects: vec!["ada".into()], ..Binding::default() });
    }
    Client::of(&rond).post("/revoke/bindings").json(&json!({ "subjects": ["ada"] })).answer().await;
    assert_eq!(rond.bindings().len(), 1);
}
