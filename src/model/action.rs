//! Every action of the audit trail. They are stored and sent to webhooks, so a released spelling never changes.
//! `docs/reference/audit-actions.md` is generated from this table.

use serde::{Deserialize, Serialize};

macro_rules! actions {
    ($($variant:ident = $name:literal, $meaning:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Action {
            $(#[doc = $meaning] #[serde(rename = $name)] $variant,)*
        }

        impl Action {
            /// Each action with its meaning.
            pub const ALL: &[(Self, &str)] = &[$((Self::$variant, $meaning),)*];

            /// The spelling in the audit trail.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

actions! {
    UserCreated = "user.created", "The user was created, adopted or imported";
    UserUpdated = "user.updated", "Fields of the record changed";
    UserBlocked = "user.blocked", "The user was blocked";
    UserUnblocked = "user.unblocked", "The user was unblocked";
    UserExpired = "user.expired", "The user was blocked because their expiration date came";
    UserRegistered = "user.registered", "The user got a provider account, by `register` or an activation";
    UserPublished = "user.published", "The record moved to `PUBLIC`";
    UserDrafted = "user.drafted", "The record moved to `DRAFT`";
    UserTrashed = "user.trashed", "The record moved to `TRASH`";
    UserSoftDeleted = "user.soft_deleted", "The record moved to `DELETED`";
    UserDeleted = "user.deleted", "The record and the provider account were removed";
    UserRepaired = "user.repaired", "The provider account, bindings or timer were made to match the record";
    UserLoggedIn = "user.logged_in", "The user got a full session";
    UserLoggedInRestricted = "user.logged_in_restricted", "The user got a session that can only complete pending steps";
    UserLoggedOut = "user.logged_out", "The user logged out, or one of their tokens was revoked";
    UserSessionEnded = "user.session_ended", "One session was ended by the user or an operator";
    UserSessionsEnded = "user.sessions_ended", "All of the user's sessions were ended, or all but the caller's";
    UserImpersonated = "user.impersonated", "A root opened a session as the user";
    UserSsoLinked = "user.sso_linked", "The user was linked to a single sign-on provider";
    UserMessagesConfirmed = "user.messages_confirmed",
        "The user confirmed terms or other messages; `fields` has their keys and versions";
    UserAccountUpdated = "user.account_updated", "The operator role, a login rule, the locale or the notes changed";
    UserAddressChanged = "user.address_changed", "An address was added, or its uses changed";
    UserAddressConfirmed = "user.address_confirmed", "An address was confirmed";
    UserAddressRemoved = "user.address_removed", "A secondary address was removed";
    UserConfirmationRequested = "user.confirmation_requested", "Someone asked for the confirmation link again";
    UserPasswordResetRequested = "user.password_reset_requested",
        "Someone asked for a mail with a link to set the password";
    UserPasswordSet = "user.password_set", "The user set their password through a mailed link";
    UserPasswordChanged = "user.password_changed", "The user changed their password by giving the current one";
    UserPasswordAssigned = "user.password_assigned", "An operator set the user's password";
    UserSecondFactorAdded = "user.second_factor_added", "The user activated a second factor";
    UserSecondFactorRemoved = "user.second_factor_removed", "The user or an operator removed the second factor";
    UserRecoveryCodesRenewed = "user.recovery_codes_renewed", "The user replaced their recovery codes";
    UsersExported = "users.exported", "Users were exported";
    GroupSaved = "group.saved", "A group was created or changed";
    GroupDeleted = "group.deleted", "A group was deleted";
    RoleSaved = "role.saved", "A role was created or changed";
    RoleDeleted = "role.deleted", "A role was deleted";
    ApiKeyCreated = "api_key.created", "An API key was created";
    ApiKeyDeleted = "api_key.deleted", "An API key was deleted";
    SigningKeyRotated = "signing_key.rotated", "The built-in provider got a new signing key";
    GuestLoggedIn = "guest.logged_in", "A guest got a token";
    ShareCreated = "share.created", "A share link was created";
    ShareOpened = "share.opened", "Someone got a token through a share link";
    ShareRevoked = "share.revoked", "A share link was revoked";
    VisitorLoggedOut = "visitor.logged_out", "A guest, or the visitor of a share, logged out";
    JobStarted = "job.started", "A bulk job was submitted";
    JobCancelled = "job.cancelled", "A bulk job was cancelled";
    JobFinished = "job.finished", "A bulk job stopped running, whether completed, failed or cancelled";
    TaskDismissed = "task.dismissed", "An operator removed a task that had been given up";
    TaskRetried = "task.retried", "An operator had a failed task run again";
    WebhookCreated = "webhook.created", "A webhook was created";
    WebhookUpdated = "webhook.updated", "A webhook was changed";
    WebhookDeleted = "webhook.deleted", "A webhook was deleted";
    WebhookDisabled = "webhook.disabled", "A webhook was disabled because its endpoint answered 410";
    WebhookReplayed = "webhook.replayed", "A delivery was queued again";
}
