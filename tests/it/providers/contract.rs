//! What every identity provider must do, asked of the trait itself. Keycloak is the real server if there is one.

use muster::internals::{
    Authentication, Grant, Login, Lookup, Method, NewProviderAccount, Origin, Presence, Profile, ProfileUpdate,
    Provider, Secret,
};

use crate::support::{App, PASSWORD, Setup};

macro_rules! for_each_provider {
    ($($test:ident),+) => {$(
        crate::for_setups!($test:
            builtin = Setup::new(),
            auth0_client = Setup::new().provider(Provider::Auth0Client),
            auth0 = Setup::new().provider(Provider::Auth0),
            keycloak = Setup::new().realm(Default::default()),
        );
    )+};
}

for_each_provider!(an_account_is_found_by_its_marker_alone, every_change_can_be_repeated);

const MARKER: &str = "0123456789abcdef01234567";

fn profile(email: &str) -> Profile {
    Profile { email: Some(email.into()), ..Profile::default() }
}

async fn create(app: &App, marker: &str, email: &str) -> Result<String, muster::internals::Error> {
    let (profile, password) = (&profile(email), Some(&Secret::new(PASSWORD)));
    app.backends
        .identity
        .create(
            &NewProviderAccount {
                marker,
                profile,
                password,
                connection: None,
                blocked: false,
                verification: Default::default(),
            },
            &Origin::default(),
        )
        .await
}

/// The built-in provider has no login of its own: it verifies a password, and Muster opens the session.
async fn log_in(app: &App, username: &str, password: &Secret) -> Option<Grant> {
    let origin = &Origin::default();
    match &app.backends.identity {
        Provider::Local(builtin) => {
            let verified = builtin.verify_password(username, password).await.ok()?;
            builtin
                .open_session(
                    &verified.auth_user_id,
                    &Authentication::by(Method::Password, app.service.now()),
                    &Default::default(),
                    origin,
                    Vec::new(),
                )
                .await
                .ok()
        }
        Provider::Remote(remote) => {
            let login = Login {
                username: username.into(),
                password: password.clone(),
                otp: None,
                connection: None,
                wants_cookie: false,
            };
            remote.login(&login, origin).await.ok()
        }
    }
}

async fn set_password(app: &App, id: &str, password: &Secret) {
    match &app.backends.identity {
        Provider::Local(builtin) => {
            app.backends.db.write(builtin.set_password_statements(id, password, 0).await.unwrap()).await.unwrap()
        }
        Provider::Remote(remote) => {
            assert_eq!(remote.set_password(id, password, &Origin::default()).await.unwrap(), Presence::Present)
        }
    }
}

async fn an_account_is_found_by_its_marker_alone(setup: Setup) {
    let app = setup.start().await;
    let (provider, origin, email) = (&app.backends.identity, &Origin::default(), "Ada+Tag@Example.com");
    let id = create(&app, MARKER, email).await.unwrap();
    assert_eq!(provider.made_with(MARKER, &profile(email), origin).await.unwrap(), [id.as_str()]);

    let other_marker = "fedcba9876543210fedcba98";
    let refusal = create(&app, other_marker, &email.to_lowercase()).await.unwrap_err();
    assert_eq!((refusal.code.as_str(), refusal.uncertain), ("duplicate_user", false));
    assert!(!provider.made_with(other_marker, &profile(email), origin).await.unwrap().contains(&id));
}

async fn every_change_can_be_repeated(setup: Setup) {
    let app = setup.start().await;
    let (provider, origin) = (&app.backends.identity, &Origin::default());
    let id = &create(&app, MARKER, "ada@example.com").await.unwrap();
    let (update, password) = (
        ProfileUpdate { profile: &profile("new@example.com"), email: true, username: false, attributes: false },
        Secret::new("Another-horse-43"),
    );
    for blocked in [true, true, false, false] {
        assert_eq!(provider.update_profile(id, update, origin).await.unwrap(), Presence::Present);
        set_password(&app, id, &password).await;
        assert_eq!(provider.set_blocked(id, blocked, origin).await.unwrap(), Presence::Present);
        provider.end_sessions(id, origin).await.unwrap();
        assert_eq!(log_in(&app, "new@example.com", &password).await.is_none(), blocked);
    }
    let credential = log_in(&app, "new@example.com", &password).await.unwrap().credential();
    assert_eq!(provider.authenticate(&credential, origin).await.unwrap().claim("sub"), Some(id.as_str()));

    // An id may hold anything, and must stay one path segment.
    for gone in [id.as_str(), id.as_str(), "auth0|a/../b%2F?c", ".."] {
        provider.delete(gone, origin).await.unwrap();
        provider.end_sessions(gone, origin).await.unwrap();
        assert_eq!(provider.set_blocked(gone, true, origin).await.unwrap(), Presence::Missing);
        assert!(!matches!(provider.find(gone, origin).await.unwrap(), Lookup::Found(_)));
    }
}
