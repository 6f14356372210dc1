//! Every error code. Clients branch on them, so a released spelling never changes.
//! `docs/reference/errors.md` is generated from this table.

use std::fmt;

use http::StatusCode;

#[derive(PartialEq, Eq)]
enum Retry {
    /// The same call may succeed later.
    Retryable,
    Permanent,
}

/// One row of the table.
pub struct Definition {
    pub code: Code,
    pub topic: &'static str,
    pub meaning: &'static str,
    name: &'static str,
    status: u16,
    retry: Retry,
}

macro_rules! error_codes {
    ($($topic:literal { $($variant:ident = $name:literal, $status:literal, $retry:ident, $meaning:literal;)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Code {
            $($(#[doc = $meaning] $variant,)*)*
        }

        /// In the order of the variants.
        pub static DEFINITIONS: &[Definition] = &[$($(Definition {
            code: Code::$variant,
            topic: $topic,
            meaning: $meaning,
            name: $name,
            status: $status,
            retry: Retry::$retry,
        },)*)*];
    };
}

impl Code {
    fn definition(self) -> &'static Definition {
        &DEFINITIONS[self as usize]
    }

    /// The spelling in responses and logs.
    pub fn as_str(self) -> &'static str {
        self.definition().name
    }

    /// The HTTP status that an error with this code usually has.
    pub fn status(self) -> StatusCode {
        StatusCode::from_u16(self.definition().status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// Whether trying again can usually help.
    pub fn is_retryable(self) -> bool {
        self.definition().retry == Retry::Retryable
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

error_codes! {
    "Logging in, and rights" {
        AccountBlocked = "account_blocked", 403, Permanent, "The user is blocked, or their record is not `PUBLIC`";
        AccountExpired = "account_expired", 403, Permanent, "The user's `expirationDate` has passed";
        AccountNotSetUp = "account_not_set_up", 403, Permanent,
            "The identity provider wants the user to do something first, such as verify their email";
        AccountNotYetValid = "account_not_yet_valid", 403, Permanent, "The user's `loginValidFrom` has not come yet";
        AccountSuspended = "account_suspended", 403, Permanent,
            "The account is suspended, and can only change its password";
        ColumnNotWritable = "column_not_writable", 403, Permanent,
            "The gateway's `acl_write_columns` header does not allow this field";
        CrossSiteRequest = "cross_site_request", 403, Permanent, "Another site had the browser send the `sid` cookie";
        EmailNotVerified = "email_not_verified", 403, Permanent, "The user has not confirmed their email yet";
        Forbidden = "forbidden", 403, Permanent, "The caller's operator role is too low";
        GuestsNotAllowed = "guests_not_allowed", 403, Permanent,
            "The caller's IP address is not in `MUSTER_GUEST_NETWORKS`";
        ImpersonationRestricted = "impersonation_restricted", 403, Permanent,
            "An operator who is acting as a user cannot do this";
        InvalidCredentials = "invalid_credentials", 401, Permanent, "The username or the password is wrong";
        InvalidOtp = "invalid_otp", 400, Permanent,
            "The one-time code is wrong or has been used. At a login the status is 401";
        InvalidRefreshToken = "invalid_refresh_token", 401, Permanent,
            "The refresh token is unknown, has expired or was revoked";
        InvalidToken = "invalid_token", 401, Permanent,
            "The token, cookie or API key is unknown, has expired or was revoked";
        LoginDenied = "login_denied", 403, Permanent,
            "An Auth0 Action or Rule denied the login or the refresh. The message has its reason";
        MfaRequired = "mfa_required", 403, Permanent,
            "The identity provider requires a second factor that this login cannot give";
        MissingToken = "missing_token", 401, Permanent, "The request has no bearer token and no `sid` cookie";
        NoUserRecord = "no_user_record", 401, Permanent,
            "The token is valid, but no user record names its provider account";
        NotRestricted = "not_restricted", 409, Permanent, "The session is a full one already";
        OperatorProtected = "operator_protected", 403, Permanent, "Only a root can make this change to an operator";
        OtpRequired = "otp_required", 401, Permanent, "The user has a second factor: send its code as `otp`";
        PasswordChangeRequired = "password_change_required", 403, Permanent,
            "The identity provider requires a new password";
        PermissionMissing = "permission_missing", 403, Permanent,
            "The user lacks a permission that forward auth was asked to require";
        ReauthenticationRequired = "reauthentication_required", 403, Permanent,
            "The change needs the current password, or a login of the last 10 minutes";
        RedirectNotAllowed = "redirect_not_allowed", 400, Permanent,
            "The redirect target is not under Muster's own URL or in `MUSTER_REDIRECT_ALLOW`";
        RoleProtected = "role_protected", 403, Permanent,
            "Only a root can rename or delete a role that grants permissions";
        TasksPending = "tasks_pending", 403, Permanent, "The user has pending steps to complete at `/account/tasks`";
        TooManyAttempts = "too_many_attempts", 429, Retryable, "Too many logins, codes or changes were tried";
        UnsupportedGrantType = "unsupported_grant_type", 400, Permanent,
            "The `grant_type` is not one that Muster supports";
        UnsupportedTokenType = "unsupported_token_type", 400, Permanent,
            "An API key was sent to the OAuth revocation route";
    }
    "Single sign-on and shares" {
        ShareInvalid = "share_invalid", 401, Permanent, "The share link is unknown, or is for another email address";
        ShareRevoked = "share_revoked", 403, Permanent, "The share has been revoked";
        ShareTooEarly = "share_too_early", 403, Permanent, "The share is not valid yet";
        ShareTooLate = "share_too_late", 403, Permanent, "The share is no longer valid";
        SsoEmailUnverified = "sso_email_unverified", 403, Permanent,
            "The single sign-on provider gave no verified email address";
        SsoFailed = "sso_failed", 401, Permanent,
            "The single sign-on provider refused, or its answer could not be verified";
        SsoLinkRefused = "sso_link_refused", 403, Permanent,
            "A user has this email address, and cannot be linked to the sign-in";
        SsoNoGroup = "sso_no_group", 403, Permanent, "No mapping rule gives the new user a group";
        SsoStateInvalid = "sso_state_invalid", 400, Permanent,
            "The sign-in was started in another browser, is too old, or is over";
    }
    "Accounts" {
        AlreadyConfirmed = "already_confirmed", 409, Permanent, "The address is confirmed already";
        AlreadySetUp = "already_set_up", 409, Permanent, "Muster already has a root";
        AmbiguousEmail = "ambiguous_email", 409, Permanent, "Several users have this email";
        DomainNotAllowed = "domain_not_allowed", 400, Permanent,
            "The address is in a domain that the settings do not allow";
        DuplicateEmail = "duplicate_email", 409, Permanent,
            "Another user has this email (sign-up, with `MUSTER_EXPLICIT_ANSWERS`)";
        DuplicateUsername = "duplicate_username", 409, Permanent,
            "Another user has this username (sign-up, with `MUSTER_EXPLICIT_ANSWERS`)";
        ForgotPasswordDisabled = "forgot_password_disabled", 403, Permanent, "`MUSTER_FORGOT_PASSWORD` is off";
        InvalidAddress = "invalid_address", 400, Permanent, "The text is not an email address that mail can be sent to";
        LastLogin = "last_login", 409, Permanent, "The change would leave the user with no name to log in by";
        LastRoot = "last_root", 409, Permanent, "The change would leave Muster without a root who can log in";
        LinkExpired = "link_expired", 400, Permanent, "The mailed link has expired";
        LinkInvalid = "link_invalid", 400, Permanent, "The mailed link is unknown, or no longer applies";
        LinkUsed = "link_used", 400, Permanent, "The mailed link has been used";
        LoginNotAscii = "login_not_ascii", 400, Permanent,
            "`MUSTER_ASCII_LOGINS` is on, and the email or username has other characters";
        NoEmail = "no_email", 400, Permanent, "The user has no address that mail can be sent to";
        NoSecondFactor = "no_second_factor", 409, Permanent, "The user has no second factor";
        PasswordChangeDenied = "password_change_denied", 403, Permanent,
            "Users of this group cannot change their password";
        PasswordRequired = "password_required", 400, Permanent,
            "The link needs a new password. The status is 409 when an operator must set one first";
        PasswordReused = "password_reused", 400, Permanent, "The new password is one of the user's recent ones";
        PrimaryAddress = "primary_address", 409, Permanent, "The primary address can only be replaced by another";
        SecondFactorExists = "second_factor_exists", 409, Permanent, "The user already has a second factor";
        SignupDisabled = "signup_disabled", 403, Permanent, "`MUSTER_SIGNUP_GROUP` is not set";
        TooManyMails = "too_many_mails", 429, Retryable, "Too many mails were asked for";
        UnknownMessage = "unknown_message", 400, Permanent, "The user is not asked to confirm this message";
        WeakPassword = "weak_password", 400, Permanent,
            "The password is too short or too common, or the identity provider refuses it";
        WrongPassword = "wrong_password", 400, Permanent, "The current password is wrong";
    }
    "Users, groups and roles" {
        AlreadyRegistered = "already_registered", 409, Permanent, "The user already has a provider account";
        AuthUserCreationDisabled = "auth_user_creation_disabled", 400, Permanent,
            "Users of this group get no provider account";
        DuplicateRole = "duplicate_role", 409, Permanent, "Another SCIM Group has this `displayName`";
        DuplicateUser = "duplicate_user", 409, Permanent,
            "Another user or provider account has this email, username or `authUserId`";
        FieldNotEditable = "field_not_editable", 400, Permanent, "The caller cannot write this field";
        FilterRequired = "filter_required", 400, Permanent, "A write to many users has no filter";
        GroupInUse = "group_in_use", 409, Permanent, "The group still has users";
        InvalidPatch = "invalid_patch", 400, Permanent, "The patch is malformed, or does not fit the record";
        InvalidSchema = "invalid_schema", 400, Permanent,
            "The group's `crudSchema` is not a JSON Schema that Muster can use";
        InvalidTransition = "invalid_transition", 400, Permanent,
            "The record cannot move from its state to the one asked for";
        InvalidUser = "invalid_user", 400, Permanent, "The user does not meet their group's schema";
        LimitReached = "limit_reached", 409, Permanent, "There are already as many of these as Muster allows";
        NoAccount = "no_account", 400, Permanent, "None of the chosen users has a provider account";
        NotRegistered = "not_registered", 409, Permanent, "The user has no provider account";
        RefusedByProvider = "refused_by_provider", 400, Permanent,
            "The identity provider refused the change; the message has its reason";
        RefusedByStore = "refused_by_store", 400, Permanent,
            "The CRUD Service refused the record or the query; the message has its reason";
        UnknownAccount = "unknown_account", 400, Permanent, "The `authUserId` names no provider account";
        UnknownGroup = "unknown_group", 400, Permanent, "The `userGroup` names no group";
        UserChanged = "user_changed", 409, Permanent,
            "The user was blocked, removed or registered while a job made their provider account";
    }
    "Requests" {
        InvalidBody = "invalid_body", 400, Permanent, "The body lacks a field, or has one of the wrong type or size";
        InvalidFilter = "invalid_filter", 400, Permanent,
            "The filter is malformed or too complex. SCIM's discovery routes refuse any, with 403";
        InvalidJson = "invalid_json", 400, Permanent, "The body, a parameter or the file is not valid JSON";
        InvalidPath = "invalid_path", 400, Permanent, "A field path is malformed or too long";
        InvalidProjection = "invalid_projection", 400, Permanent, "The list of fields to return is malformed";
        InvalidQuery = "invalid_query", 400, Permanent, "A query parameter is unknown or has a wrong value";
        InvalidText = "invalid_text", 400, Permanent, "Some text has a NUL character or is not UTF-8";
        InvalidValue = "invalid_value", 400, Permanent, "A SCIM attribute has a wrong value";
        InvalidWebhookUrl = "invalid_webhook_url", 400, Permanent,
            "The webhook's URL is malformed, or points to an address that is not allowed";
        MethodNotAllowed = "method_not_allowed", 405, Permanent, "The route takes another HTTP method";
        NoTarget = "no_target", 400, Permanent, "The path of a SCIM patch matches nothing";
        NotAcceptable = "not_acceptable", 406, Permanent, "The `Accept` header names no format that Muster exports";
        RequestTimeout = "request_timeout", 408, Retryable, "The body did not arrive in time";
        TooDeep = "too_deep", 400, Permanent, "The JSON is nested too deeply";
        TooLarge = "too_large", 413, Permanent,
            "The request, or what it would change, is over a limit that the message names";
        TooMany = "too_many", 400, Permanent, "A SCIM request would read more users than allowed";
        UnsupportedMediaType = "unsupported_media_type", 415, Permanent, "The body is neither JSON nor a form";
        VersionMismatch = "version_mismatch", 412, Permanent,
            "The SCIM resource has changed since the version in `If-Match`";
    }
    "Not found" {
        AccountNotFound = "account_not_found", 404, Permanent, "The identity provider has no such provider account";
        AddressNotFound = "address_not_found", 404, Permanent, "The user has no such address";
        ApiKeyNotFound = "api_key_not_found", 404, Permanent, "There is no such API key";
        DeliveryNotFound = "delivery_not_found", 404, Permanent, "The webhook has no such delivery";
        GroupNotFound = "group_not_found", 404, Permanent, "There is no such group";
        JobNotFound = "job_not_found", 404, Permanent, "There is no such job";
        MailNotKept = "mail_not_kept", 404, Permanent, "Mail goes out by SMTP, so the console has none to show";
        NotFound = "not_found", 404, Permanent, "There is no such SCIM schema or resource type";
        RoleNotFound = "role_not_found", 404, Permanent, "There is no such role";
        RouteNotFound = "route_not_found", 404, Permanent, "There is no such route or file";
        SessionNotFound = "session_not_found", 404, Permanent, "The user has no such session";
        ShareNotFound = "share_not_found", 404, Permanent, "There is no such share";
        SsoProviderNotFound = "sso_provider_not_found", 404, Permanent, "No single sign-on provider has this name";
        TaskNotFound = "task_not_found", 404, Permanent, "No task with this id has failed";
        UserNotFound = "user_not_found", 404, Permanent,
            "There is no such user in the states asked for, which by default is `PUBLIC`";
        WebhookNotFound = "webhook_not_found", 404, Permanent, "There is no such webhook";
    }
    "Files and jobs" {
        AmbiguousDate = "ambiguous_date", 400, Permanent, "The file's dates can be read in two ways: give `dateFormat`";
        AmbiguousEncoding = "ambiguous_encoding", 400, Permanent, "The file's encoding cannot be told: give `encoding`";
        AmbiguousHeader = "ambiguous_header", 400, Permanent, "A header fits more than one field";
        AmbiguousNumber = "ambiguous_number", 400, Permanent,
            "The file's numbers can be read in two ways: give `decimalSeparator`";
        CellTooLarge = "cell_too_large", 413, Permanent, "A cell is over the limit";
        DuplicateColumn = "duplicate_column", 400, Permanent, "Two columns are for the same field";
        EmptyFile = "empty_file", 400, Permanent, "The file is empty";
        FileTooLarge = "file_too_large", 413, Permanent, "The file is over the limit";
        InvalidCell = "invalid_cell", 400, Permanent, "A cell cannot be read as its field's type";
        InvalidEncoding = "invalid_encoding", 400, Permanent,
            "The file is not in the encoding that was given or that it declares";
        InvalidFile = "invalid_file", 400, Permanent, "A file named on the command line cannot be read or written";
        InvalidOption = "invalid_option", 400, Permanent, "An import or export option has a wrong value";
        InvalidWorkbook = "invalid_workbook", 400, Permanent, "The workbook is damaged";
        JobEnded = "job_ended", 409, Permanent, "The job has already ended";
        JobPending = "job_pending", 409, Retryable, "The job has not ended yet";
        MissingGroup = "missing_group", 400, Permanent, "The file has no `userGroup` column, and no group was given";
        NestedTooDeep = "nested_too_deep", 413, Permanent, "The file's JSON is nested too deeply";
        NoHeader = "no_header", 400, Permanent, "No row of the file names a field";
        RowTooLarge = "row_too_large", 413, Permanent, "A row is over the limit";
        SeveralSheets = "several_sheets", 400, Permanent, "Several sheets hold users: give `sheet`";
        TooManyColumns = "too_many_columns", 413, Permanent, "The file has more columns than allowed";
        TooManyJobs = "too_many_jobs", 429, Retryable, "As many jobs are pending as Muster allows";
        TooManyRows = "too_many_rows", 413, Permanent, "The file has more rows than allowed";
        UnclosedQuote = "unclosed_quote", 400, Permanent, "A quoted cell never ends";
        UnknownSheet = "unknown_sheet", 400, Permanent, "The workbook has no such sheet";
        UnsupportedFormat = "unsupported_format", 400, Permanent, "The file is not CSV, xlsx, JSON or NDJSON";
        WorkbookTooLarge = "workbook_too_large", 413, Permanent, "The workbook unpacks to more than allowed";
    }
    "Configuration" {
        BuiltinProviderOnly = "builtin_provider_only", 404, Permanent,
            "The feature needs the built-in identity provider";
        InvalidSetting = "invalid_setting", 400, Permanent, "A setting is missing or wrong; the message names it";
        NotConfigured = "not_configured", 409, Permanent, "The feature needs a setting; the message names it";
        NotSupported = "not_supported", 400, Permanent, "The command does not work with this database";
        StorageIsTemporary = "storage_is_temporary", 409, Permanent,
            "The feature needs `MUSTER_DATABASE_URL` or `MUSTER_DATA_DIR`";
        WebhookDisabled = "webhook_disabled", 409, Permanent, "The webhook is disabled";
    }
    "Contention and failures" {
        Busy = "busy", 429, Retryable, "Too many password checks, imports or exports are running";
        ChangePending = "change_pending", 500, Retryable,
            "A backend failed, and Muster will complete the change by itself";
        DatabaseError = "database_error", 500, Retryable, "Muster's database failed";
        EarlierChangePending = "earlier_change_pending", 500, Retryable,
            "An earlier change of this user must be completed first";
        InProgress = "in_progress", 409, Retryable, "Another request is still working on the same user";
        InternalError = "internal_error", 500, Retryable, "Something failed inside Muster";
        ProviderRateLimit = "provider_rate_limit", 429, Retryable, "The identity provider's rate limit is reached";
        QueryTooSlow = "query_too_slow", 503, Retryable, "The database query ran out of time";
        UpstreamError = "upstream_error", 500, Retryable,
            "Another service failed or did not answer; the message names it";
        WriteConflict = "write_conflict", 409, Retryable, "Someone else changed the user at the same time";
    }
}
