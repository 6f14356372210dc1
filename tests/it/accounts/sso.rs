//! Single sign-on.

use super::{
    openid::{OpenId, new_key},
    second_factor::Authenticator,
    *,
};
use crate::support::{PASSWORD, Setup};

crate::for_each_store!(the_first_login_creates_the_user_and_later_ones_follow_the_claims);

struct Scene {
    app: App,
    provider: OpenId,
}

fn person(name: &str, more: Value) -> Value {
    let mut claims = json!({ "sub": name, "email": format!("{name}@example.com"), "email_verified": true });
    claims.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    claims
}

impl Scene {
    async fn new(setup: Setup) -> Self {
        let provider = OpenId::start().await;
        let rules = json!([
            { "claim": "groups", "eq": "admins", "group": "staff", "roles": ["boss"] },
            { "claim": "groups", "regexp": "team-.+", "group": "user", "roles": ["member"] },
        ]);
        let corp = json!({ "name": "corp", "issuer": provider.issuer, "clientId": "muster", "clientSecret": "s3cret+",
            "defaultGroup": "user", "rules": rules });
        let strict =
            json!({ "name": "strict", "issuer": provider.issuer, "clientId": "muster", "clientSecret": "s3cret+" });
        Self { app: setup.set("MUSTER_SSO_PROVIDERS", &json!([corp, strict]).to_string()).start().await, provider }
    }

    /// Gives the path that the provider sends the browser back to, and the browser's cookie.
    async fn leave(&self, name: &str, query: &str, claims: &Value) -> (String, String) {
        let started = self.app.get(&format!("/sso/{name}/start{query}")).anonymous().await.expect(303);
        let back = self.provider.authorise(started.header("location"), claims);
        (format!("/sso/{name}/callback?{back}"), cookie(&started, "muster_sso"))
    }

    fn come_back(&self, (path, ticket): &(String, String)) -> Request {
        self.app.get(path).anonymous().header("cookie", ticket)
    }

    async fn sign_in(&self, claims: Value) -> Reply {
        self.come_back(&self.leave("corp", "", &claims).await).await
    }

    async fn user(&self, claims: Value) -> Value {
        let sid = cookie(&self.sign_in(claims).await.expect(200), "sid");
        self.app.get("/userinfo").anonymous().header("cookie", sid).await.ok()
    }
}

async fn the_first_login_creates_the_user_and_later_ones_follow_the_claims(setup: Setup) {
    let scene = Scene::new(setup).await;
    let first = scene.user(person("ada", json!({ "groups": ["team-a", "admins"] }))).await;
    assert_eq!((&first["userGroup"], &first["roles"]), (&json!("staff"), &json!(["boss", "member"])));
    let id = first["_id"].as_str().unwrap();
    scene.app.set(id, json!({ "roles": ["boss", "by-hand"] })).await.ok();

    let later = scene.user(person("ada", json!({ "groups": "my-team-a", "email": "other@example.com" }))).await;
    assert_eq!(
        (&later["_id"], &later["userGroup"], &later["roles"]),
        (&first["_id"], &json!("user"), &json!(["by-hand"]))
    );
    assert_eq!(audited(&scene.app, "user.logged_in").await.len(), 2);
    scene.app.set(id, json!({ "blocked": true })).await.ok();
    scene.sign_in(person("ada", json!({}))).await.error(403, "account_blocked");
}

#[tokio::test]
async fn only_a_verified_address_links_to_an_existing_user() {
    let scene = Scene::new(Setup::new().set("MUSTER_EMAIL_DOMAINS_DENY", "example.net")).await;
    let (ada, bruno) = (scene.app.create("ada", json!({})).await, scene.app.create("bruno", json!({})).await);
    for unverified in [json!(false), json!("false"), Value::Null] {
        scene.sign_in(person("ada", json!({ "email_verified": unverified }))).await.error(403, "sso_email_unverified");
    }
    assert_eq!(scene.user(person("ada", json!({}))).await["_id"], ada);
    scene.sign_in(person("ada", json!({ "sub": "somebody-else" }))).await.error(403, "sso_link_refused");
    set_account(&scene.app, &bruno, json!({ "operatorRole": "admin" })).await.ok();
    scene.sign_in(person("bruno", json!({}))).await.error(403, "sso_link_refused");
    scene.sign_in(person("eve", json!({ "email": "eve@example.net" }))).await.error(400, "domain_not_allowed");
    scene.come_back(&scene.leave("strict", "", &person("carla", json!({}))).await).await.error(403, "sso_no_group");
    assert_eq!(scene.app.count().await, 2);
}

#[tokio::test]
async fn a_strangers_signup_gives_way() {
    let scene = Scene::new(Setup::new().set("MUSTER_SIGNUP_GROUP", "user")).await;
    public(&scene.app, "/account/signup", json!({ "email": "ada@example.com", "password": PASSWORD }))
        .await
        .expect(202);
    assert_eq!(scene.user(person("ada", json!({ "name": "Ada" }))).await["name"], "Ada");
    scene.app.try_login("ada@example.com", PASSWORD).await.error(401, "invalid_credentials");
}

#[tokio::test]
async fn a_bad_id_token_is_refused() {
    let mut scene = Scene::new(Setup::new()).await;
    for fault in [
        json!({ "iss": "other" }),
        json!({ "aud": "other" }),
        json!({ "azp": "other" }),
        json!({ "nonce": "other" }),
        json!({ "exp": 1 }),
    ] {
        scene.sign_in(person("ada", fault)).await.error(401, "sso_failed");
    }
    scene.provider.key = new_key().0;
    scene.sign_in(person("ada", json!({}))).await.error(401, "sso_failed");
    assert_eq!(scene.app.count().await, 0);
}

#[tokio::test]
async fn a_sign_in_belongs_to_one_browser_and_works_once() {
    let (scene, ada) = (Scene::new(Setup::new()).await, person("ada", json!({})));
    let (mine, theirs) = (scene.leave("corp", "", &ada).await, scene.leave("corp", "", &ada).await);
    scene.app.get(&mine.0).await.error(400, "sso_state_invalid");
    scene.come_back(&(theirs.0.clone(), mine.1.clone())).await.error(400, "sso_state_invalid");
    scene.come_back(&(mine.0.replace("corp", "strict"), mine.1.clone())).await.error(400, "sso_state_invalid");
    scene.come_back(&mine).await.expect(200);
    scene.come_back(&mine).await.error(400, "sso_state_invalid");
    scene.app.clock.advance(10 * MINUTE);
    scene.come_back(&theirs).await.error(400, "sso_state_invalid");
    scene.app.get("/sso/unknown/start").await.error(404, "sso_provider_not_found");
}

#[tokio::test]
async fn redirects_come_from_the_allow_list() {
    let (scene, ada) = (
        Scene::new(Setup::new().set("MUSTER_REDIRECT_ALLOW", "https://app.example.com")).await,
        person("ada", json!({})),
    );
    scene.app.get("/sso/corp/start?success=https://example.net/").await.error(400, "redirect_not_allowed");
    let targets = "?success=https://app.example.com/in&error=https://app.example.com/out";
    assert_eq!(
        scene.come_back(&scene.leave("corp", targets, &ada).await).await.header("location"),
        "https://app.example.com/in"
    );
    let (path, ticket) = scene.leave("corp", targets, &ada).await;
    let denied = scene.come_back(&(path.replace("code=", "error="), ticket)).await;
    assert_eq!(
        (denied.header("location"), cookie_line(&denied, "sid")),
        ("https://app.example.com/out?error=sso_failed", None)
    );
}

#[tokio::test]
async fn it_does_not_get_round_the_second_factor() {
    let scene = Scene::new(Setup::new()).await;
    let (app, (_, session)) = (&scene.app, ada(&scene.app).await);
    let device = Authenticator::enrol(app, &session.access).await;
    let reply = scene.sign_in(person("ada", json!({}))).await.expect(200);
    assert_eq!(task_types(&reply.json), ["enter_code"]);
    let post = |path: &str, body| public(app, path, body).header("cookie", cookie(&reply, "sid"));
    post("/account/tasks/finish", json!({})).await.error(403, "tasks_pending");
    post("/account/tasks", json!({ "otp": "wrong" })).await.error(400, "invalid_otp");
    post("/account/tasks", json!({ "otp": device.code(app, 1) })).await.ok();
    let full = post("/account/tasks/finish", json!({})).await.expect(200);
    app.get("/userinfo").anonymous().header("cookie", cookie(&full, "sid")).await.ok();
    let sessions = app.get("/account/sessions").anonymous().header("cookie", cookie(&full, "sid")).await.ok();
    let current = sessions.as_array().unwrap().iter().find(|session| session["current"] == true).unwrap();
    assert_eq!(current["authMethods"], json!(["sso", "otp"]));
}

#[tokio::test]
async fn a_password_reset_forgets_which_subject_the_user_was() {
    let scene = Scene::new(Setup::new()).await;
    let id = scene.user(person("eve", json!({}))).await["_id"].as_str().unwrap().to_owned();
    scene.app.set(&id, json!({ "email": "ada@example.com" })).await.ok();
    assert_eq!(scene.user(person("eve", json!({}))).await["_id"], id);
    scene.app.post(&format!("/users/{id}/password"), json!({ "requirePasswordChange": false })).await.ok();
    assert_ne!(scene.user(person("eve", json!({}))).await["_id"], id);
}
