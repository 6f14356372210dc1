PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE schema_version (version BIGINT PRIMARY KEY);
INSERT INTO schema_version VALUES(1);
INSERT INTO schema_version VALUES(2);
INSERT INTO schema_version VALUES(3);
INSERT INTO schema_version VALUES(4);
CREATE TABLE users (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    state TEXT NOT NULL,
    user_group TEXT NOT NULL,
    email TEXT,
    username TEXT,
    account_id TEXT,
    external_id TEXT,
    updated_at TEXT NOT NULL,
    document TEXT NOT NULL
);
INSERT INTO users VALUES(1,'6b274f035c978ea1cf862012','PUBLIC','staff','root@example.com',NULL,'muster|6b274f035c978ea1cf862012',NULL,'2026-12-20T03:44:03.143Z','{"_id":"6b274f035c978ea1cf862012","userGroup":"staff","email":"root@example.com","__STATE__":"PUBLIC","creatorId":"muster","createdAt":"2026-12-20T03:44:03.143Z","updaterId":"muster","updatedAt":"2026-12-20T03:44:03.143Z","authUserId":"muster|6b274f035c978ea1cf862012"}');
INSERT INTO users VALUES(2,'6b274f055c978ea1cf86201f','PUBLIC','user','ada@example.com',NULL,'muster|6b274f055c978ea1cf86201f',NULL,'2026-12-20T03:44:05.999Z','{"_id":"6b274f055c978ea1cf86201f","userGroup":"user","email":"ada@example.com","name":"Adà ''Lovelace''","roles":["editor"],"__STATE__":"PUBLIC","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:05.999Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:05.999Z","authUserId":"muster|6b274f055c978ea1cf86201f"}');
INSERT INTO users VALUES(3,'6b274f065c978ea1cf862024','PUBLIC','user','bruno@example.com',NULL,'muster|6b274f065c978ea1cf862024',NULL,'2026-12-20T03:44:06.480Z','{"_id":"6b274f065c978ea1cf862024","userGroup":"user","email":"bruno@example.com","__STATE__":"PUBLIC","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:06.480Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:06.480Z","authUserId":"muster|6b274f065c978ea1cf862024"}');
INSERT INTO users VALUES(4,'6b274f075c978ea1cf862029','PUBLIC','user','carla@example.com',NULL,'muster|6b274f075c978ea1cf862029',NULL,'2026-12-20T03:44:07.365Z','{"_id":"6b274f075c978ea1cf862029","userGroup":"user","email":"carla@example.com","__STATE__":"PUBLIC","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:07.365Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:07.365Z","authUserId":"muster|6b274f075c978ea1cf862029"}');
INSERT INTO users VALUES(5,'6b274f075c978ea1cf86202e','PUBLIC','user','dario@example.com',NULL,'muster|6b274f075c978ea1cf86202e',NULL,'2026-12-20T03:44:07.683Z','{"_id":"6b274f075c978ea1cf86202e","userGroup":"user","email":"dario@example.com","expirationDate":"2099-01-01T00:00:00.000Z","__STATE__":"PUBLIC","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:07.683Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:07.683Z","authUserId":"muster|6b274f075c978ea1cf86202e"}');
INSERT INTO users VALUES(6,'6b274f075c978ea1cf862033','PUBLIC','patient','elsa@example.com',NULL,'muster|6b274f075c978ea1cf862033',NULL,'2026-12-20T03:44:09.157Z','{"_id":"6b274f075c978ea1cf862033","userGroup":"patient","email":"elsa@example.com","ward":4,"__STATE__":"PUBLIC","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:07.979Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:09.157Z","authUserId":"muster|6b274f075c978ea1cf862033"}');
INSERT INTO users VALUES(7,'6b274f085c978ea1cf862038','DELETED','user','fabio@example.com',NULL,'muster|6b274f085c978ea1cf862038',NULL,'2026-12-20T03:44:08.738Z','{"_id":"6b274f085c978ea1cf862038","userGroup":"user","email":"fabio@example.com","__STATE__":"DELETED","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:08.349Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:08.738Z","authUserId":"muster|6b274f085c978ea1cf862038"}');
INSERT INTO users VALUES(8,'6b274f085c978ea1cf86204d','PUBLIC','user','gina@example.com',NULL,'muster|6b274f095c978ea1cf862058',NULL,'2026-12-20T03:44:09.132Z','{"_id":"6b274f085c978ea1cf86204d","userGroup":"user","email":"gina@example.com","__STATE__":"PUBLIC","creatorId":"api-key:6b274f055c978ea1cf86201b","createdAt":"2026-12-20T03:44:08.946Z","updaterId":"api-key:6b274f055c978ea1cf86201b","updatedAt":"2026-12-20T03:44:09.132Z","authUserId":"muster|6b274f095c978ea1cf862058"}');
CREATE TABLE user_logins (login TEXT PRIMARY KEY, user_id TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO user_logins VALUES('ada@example.com','6b274f055c978ea1cf86201f');
INSERT INTO user_logins VALUES('bruno@example.com','6b274f065c978ea1cf862024');
INSERT INTO user_logins VALUES('carla@example.com','6b274f075c978ea1cf862029');
INSERT INTO user_logins VALUES('dario@example.com','6b274f075c978ea1cf86202e');
INSERT INTO user_logins VALUES('elsa@example.com','6b274f075c978ea1cf862033');
INSERT INTO user_logins VALUES('gina@example.com','6b274f085c978ea1cf86204d');
INSERT INTO user_logins VALUES('root@example.com','6b274f035c978ea1cf862012');
CREATE TABLE definitions (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
INSERT INTO definitions VALUES('marker','shipped groups','{}');
INSERT INTO definitions VALUES('group','user','{"userGroup":"user","label":"Users","crudSchema":{"$schema":"http://json-schema.org/draft-07/schema#","title":"User","type":"object","properties":{"email":{"title":"Email","type":"string","format":"email","maxLength":254},"username":{"title":"Username","type":"string","minLength":1,"maxLength":254},"name":{"title":"Full name","type":"string","maxLength":200,"x-muster-self-service":true},"givenName":{"title":"Given name","type":"string","maxLength":100,"x-muster-self-service":true},"familyName":{"title":"Family name","type":"string","maxLength":100,"x-muster-self-service":true},"phone":{"title":"Phone","type":"string","maxLength":50,"x-muster-self-service":true},"avatar":{"title":"Avatar","type":"string","maxLength":2000,"x-muster-self-service":true},"description":{"title":"Description","type":"string","maxLength":2000,"x-muster-self-service":true},"owner":{"title":"Owner","type":"string","maxLength":200},"location":{"title":"Location","type":"string","maxLength":200},"externalId":{"title":"External id","type":"string","maxLength":256},"displayName":{"title":"Display name","type":"string","maxLength":256},"nickName":{"title":"Nickname","type":"string","maxLength":256},"title":{"title":"Job title","type":"string","maxLength":256},"employeeNumber":{"title":"Employee number","type":"string","maxLength":256},"department":{"title":"Department","type":"string","maxLength":256},"division":{"title":"Division","type":"string","maxLength":256},"organization":{"title":"Organization","type":"string","maxLength":256},"costCenter":{"title":"Cost center","type":"string","maxLength":256},"managerId":{"title":"Manager","type":"string","maxLength":256},"roles":{"title":"Roles","type":"array","items":{"type":"string","maxLength":200},"maxItems":500},"expirationDate":{"title":"Expires","type":"string","format":"date-time"}},"anyOf":[{"required":["email"]},{"required":["username"]}]},"authUserCreationDisabled":false}');
INSERT INTO definitions VALUES('group','staff','{"userGroup":"staff","label":"Staff","crudSchema":{"$schema":"http://json-schema.org/draft-07/schema#","title":"Staff","type":"object","properties":{"email":{"title":"Email","type":"string","format":"email","maxLength":254},"username":{"title":"Username","type":"string","minLength":1,"maxLength":254},"name":{"title":"Full name","type":"string","maxLength":200,"x-muster-self-service":true},"roles":{"title":"Roles","type":"array","items":{"type":"string","maxLength":200},"maxItems":500},"expirationDate":{"title":"Expires","type":"string","format":"date-time"}},"required":["email"]},"authUserCreationDisabled":false}');
INSERT INTO definitions VALUES('role','editor','{"roleId":"editor","name":"Editor","permissions":["write"]}');
INSERT INTO definitions VALUES('group','patient','{"userGroup":"patient","label":"Patients","crudSchema":{"type":"object","properties":{"ward":{"type":"integer"}}},"authUserCreationDisabled":false}');
CREATE TABLE identities (
    id TEXT PRIMARY KEY,
    email TEXT,
    username TEXT,
    password_hash TEXT,
    blocked BIGINT NOT NULL
) WITHOUT ROWID;
INSERT INTO identities VALUES('muster|6b274f035c978ea1cf862012','root@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$qvLPZRnyeH3e57VlkEVlyQ$WyWxPhlXpak3BiZJM2AEPx+CqtgHYHXvxaXZFoTT4Po',0);
INSERT INTO identities VALUES('muster|6b274f055c978ea1cf86201f','ada@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$ObLU+B+6vLPTRGZW78ZnlA$xZCPM5gZ75A6SC+ZgXq0aB0/iOjhY/FAHZuef+/Vzs4',0);
INSERT INTO identities VALUES('muster|6b274f065c978ea1cf862024','bruno@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$UKhGR/quWW97QpdVzCzmaQ$j+GYBegWd1fZdMXeJr91qb5Dcvvqr2IOhgCFaQe/NRk',0);
INSERT INTO identities VALUES('muster|6b274f075c978ea1cf862029','carla@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$6nCrZal4ieMZ1QxyeHDYRw$Dpp/jfXsoPjfVR3COwONEqEE/+dy5l3oBd1SEC+4ThU',1);
INSERT INTO identities VALUES('muster|6b274f075c978ea1cf86202e','dario@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$h6HH8vkh1y+Y2HMcgnl1Qw$fQKN6TuAN8z6cqzU86xnrFFkBeRyXWmFJe84Q6f9rn0',0);
INSERT INTO identities VALUES('muster|6b274f075c978ea1cf862033','elsa@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$lTVMJgksUAazrlzwb4WLCg$D40uXVmWwlXAS+re4ppse3SPA72LTXCJPYi0mvFPjcw',0);
INSERT INTO identities VALUES('muster|6b274f085c978ea1cf862038','fabio@example.com',NULL,'$argon2id$v=19$m=19456,t=2,p=1$MTTHC+PygN8wX5FVAjC0Og$oJYDY6AqGHoQYsyK5LiTEfCOCbzSEJtr4XDOA84/sEs',1);
INSERT INTO identities VALUES('muster|6b274f095c978ea1cf862058','gina@example.com',NULL,NULL,0);
CREATE TABLE identity_logins (
    login TEXT PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE
) WITHOUT ROWID;
INSERT INTO identity_logins VALUES('root@example.com','muster|6b274f035c978ea1cf862012');
INSERT INTO identity_logins VALUES('ada@example.com','muster|6b274f055c978ea1cf86201f');
INSERT INTO identity_logins VALUES('bruno@example.com','muster|6b274f065c978ea1cf862024');
INSERT INTO identity_logins VALUES('carla@example.com','muster|6b274f075c978ea1cf862029');
INSERT INTO identity_logins VALUES('dario@example.com','muster|6b274f075c978ea1cf86202e');
INSERT INTO identity_logins VALUES('elsa@example.com','muster|6b274f075c978ea1cf862033');
INSERT INTO identity_logins VALUES('fabio@example.com','muster|6b274f085c978ea1cf862038');
INSERT INTO identity_logins VALUES('gina@example.com','muster|6b274f095c978ea1cf862058');
CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    cookie_digest TEXT UNIQUE,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
, actor TEXT, lifetime BIGINT, language TEXT, client_address TEXT, user_agent TEXT) WITHOUT ROWID;
INSERT INTO sessions VALUES('6b274f055c978ea1cf862018','muster|6b274f035c978ea1cf862012',NULL,1797738245926,1800330245926,NULL,2592000000,NULL,'127.0.0.1','Python-urllib/3.11');
INSERT INTO sessions VALUES('6b274f085c978ea1cf862046','muster|6b274f065c978ea1cf862024',NULL,1797738248848,1800330248848,NULL,2592000000,NULL,'127.0.0.1','Python-urllib/3.11');
INSERT INTO sessions VALUES('6b274f0c5c978ea1cf86206a','muster|6b274f055c978ea1cf86201f',NULL,1797738252365,1800330252365,NULL,2592000000,NULL,'127.0.0.1','Python-urllib/3.11');
CREATE TABLE refresh_tokens (
    digest TEXT PRIMARY KEY,
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    used_at BIGINT,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
INSERT INTO refresh_tokens VALUES('OLgzFyzHQp4W7kVE8m5PqmoE684OY2RduelPhRwD33g','6b274f0c5c978ea1cf86206a',NULL,1800330252365);
INSERT INTO refresh_tokens VALUES('RxHVmlJPnkHJETkAEfEmQGfGld-w_Tphx6J4ypXCDbk','6b274f085c978ea1cf862046',NULL,1800330248848);
INSERT INTO refresh_tokens VALUES('xXx7IrNGKTMYaDHW-mwG8Cr9zTFm4TKlaKnRibZYm9U','6b274f055c978ea1cf862018',NULL,1800330245926);
CREATE TABLE signing_keys (
    generation BIGINT PRIMARY KEY,
    private_key TEXT NOT NULL,
    retired_at BIGINT,
    expires_at BIGINT
);
INSERT INTO signing_keys VALUES(1,'308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420d3d58f71009e181c44404cd59cef4d701413f3f0eb293fdeaff83a8fd5db64f0a144034200046d3c665497320b6e905134ef880be5566b929598de5cad7c06cf89c7f87096c97dcf4d0a386eb1c3d149bd47d0e0774c845716b70334577f4708dda648305ba9',NULL,NULL);
CREATE TABLE accounts (
    user_id TEXT PRIMARY KEY,
    operator_role TEXT,
    not_before BIGINT NOT NULL DEFAULT 0
, login_valid_from BIGINT, must_change_password BIGINT NOT NULL DEFAULT 0, suspended BIGINT NOT NULL DEFAULT 0, locale TEXT, last_login BIGINT, password_changed_at BIGINT, dormancy TEXT, confirmed_messages TEXT, primary_uses BIGINT, from_settings BIGINT NOT NULL DEFAULT 0) WITHOUT ROWID;
INSERT INTO accounts VALUES('6b274f035c978ea1cf862012','root',0,NULL,0,0,NULL,1797738245926,NULL,NULL,NULL,NULL,1);
INSERT INTO accounts VALUES('6b274f055c978ea1cf86201f','support',0,NULL,0,0,'it',1797738252365,NULL,NULL,NULL,NULL,0);
INSERT INTO accounts VALUES('6b274f065c978ea1cf862024',NULL,0,NULL,0,0,NULL,1797738248848,NULL,NULL,NULL,NULL,0);
INSERT INTO accounts VALUES('6b274f085c978ea1cf862038',NULL,1797738248742,NULL,0,0,NULL,NULL,NULL,NULL,NULL,NULL,0);
CREATE TABLE token_marks (digest TEXT PRIMARY KEY, issued_after BIGINT, expires_at BIGINT NOT NULL) WITHOUT ROWID;
CREATE TABLE recent_refreshes (digest TEXT PRIMARY KEY, sealed TEXT NOT NULL, expires_at BIGINT NOT NULL);
CREATE TABLE api_keys (
    id TEXT PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    operator_role TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
INSERT INTO api_keys VALUES('6b274f055c978ea1cf86201b','BI2NGHt96H10UQc6-U6eVgd8XZeGkjG8i5LcQW-GVjo','back office','root',1797738245944);
CREATE TABLE links (
    digest TEXT PRIMARY KEY,
    purpose TEXT NOT NULL,
    user_id TEXT NOT NULL,
    address TEXT NOT NULL,
    valid_until BIGINT NOT NULL,
    used_at BIGINT,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
INSERT INTO links VALUES('u3cB0pc7vUIlqDcgwANmEr2vxgk__cuQM3jX0zAw7ig','set_password','6b274f075c978ea1cf862033','elsa@example.com',1797824649119,NULL,1798429449119);
CREATE TABLE throttles (key TEXT PRIMARY KEY, hits BIGINT NOT NULL, expires_at BIGINT NOT NULL, subject TEXT, max_hits BIGINT) WITHOUT ROWID;
INSERT INTO throttles VALUES('BufwS1KfF1Za7FwFX_KowwycR346E9peArdZaKe2UA8',1,1797741849116,NULL,20);
CREATE TABLE leases (key TEXT PRIMARY KEY, holder TEXT NOT NULL, expires_at BIGINT NOT NULL) WITHOUT ROWID;
CREATE TABLE tasks (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    payload TEXT NOT NULL,
    denies_access BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    run_at BIGINT,
    claim TEXT,
    attempts BIGINT NOT NULL DEFAULT 0,
    last_error TEXT
);
INSERT INTO tasks VALUES('expire:6b274f075c978ea1cf86202e','expire','6b274f075c978ea1cf86202e','{"user":"6b274f075c978ea1cf86202e"}',0,1797738247969,4070908800000,NULL,0,NULL);
INSERT INTO tasks VALUES('webhook_watch','webhook_watch','webhooks','{}',0,1797738251667,1797738252667,NULL,0,NULL);
INSERT INTO tasks VALUES('6b274f0c5c978ea1cf86206e','intent','6b274f075c978ea1cf862029','{"user":"6b274f075c978ea1cf862029","origin":{"actor":"api-key:6b274f055c978ea1cf86201b","request_id":"6b274f0c5c978ea1cf86206c","headers":[]},"goal":"block","todo":["record"],"doubts":[],"second_look":false,"account":"muster|6b274f075c978ea1cf862029","made":null,"timers":[],"proof":{"paths":["blocked"],"digest":"HCjy6wlYw9FdsfDw5_K4mYyiuPZ6tCah-7PVYf52-tk"},"committed":false,"event":{"action":"user.blocked","actor":"api-key:6b274f055c978ea1cf86201b","subject":"6b274f075c978ea1cf862029","fields":["blocked"],"request_id":"6b274f0c5c978ea1cf86206c"}}',1,1797738252503,1797738253508,NULL,1,'The user was changed by someone else at the same time; try again');
CREATE TABLE audit_events (
    seq INTEGER PRIMARY KEY,
    at BIGINT NOT NULL,
    action TEXT NOT NULL,
    actor TEXT NOT NULL,
    subject TEXT NOT NULL,
    fields TEXT NOT NULL,
    request_id TEXT
);
INSERT INTO audit_events VALUES(1,1797738243497,'user.created','muster','6b274f035c978ea1cf862012','["userGroup","email","authUserId"]',NULL);
INSERT INTO audit_events VALUES(2,1797738245926,'user.logged_in','6b274f035c978ea1cf862012','6b274f035c978ea1cf862012','[]','6b274f055c978ea1cf862016');
INSERT INTO audit_events VALUES(3,1797738245944,'api_key.created','6b274f035c978ea1cf862012','6b274f055c978ea1cf86201b','[]','6b274f055c978ea1cf86201a');
INSERT INTO audit_events VALUES(4,1797738245965,'role.saved','api-key:6b274f055c978ea1cf86201b','editor','[]','6b274f055c978ea1cf86201c');
INSERT INTO audit_events VALUES(5,1797738245985,'group.saved','api-key:6b274f055c978ea1cf86201b','patient','[]','6b274f055c978ea1cf86201d');
INSERT INTO audit_events VALUES(6,1797738246292,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f055c978ea1cf86201f','["userGroup","email","name","roles","authUserId"]','6b274f055c978ea1cf86201e');
INSERT INTO audit_events VALUES(7,1797738247319,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f065c978ea1cf862024','["userGroup","email","authUserId"]','6b274f065c978ea1cf862023');
INSERT INTO audit_events VALUES(8,1797738247675,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f075c978ea1cf862029','["userGroup","email","authUserId"]','6b274f075c978ea1cf862028');
INSERT INTO audit_events VALUES(9,1797738247969,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f075c978ea1cf86202e','["userGroup","email","expirationDate","authUserId"]','6b274f075c978ea1cf86202d');
INSERT INTO audit_events VALUES(10,1797738248302,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f075c978ea1cf862033','["userGroup","email","ward","authUserId"]','6b274f075c978ea1cf862032');
INSERT INTO audit_events VALUES(11,1797738248680,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f085c978ea1cf862038','["userGroup","email","authUserId"]','6b274f085c978ea1cf862037');
INSERT INTO audit_events VALUES(12,1797738248742,'user.soft_deleted','api-key:6b274f055c978ea1cf86201b','6b274f085c978ea1cf862038','["__STATE__"]','6b274f085c978ea1cf86203c');
INSERT INTO audit_events VALUES(13,1797738248788,'user.address_confirmed','api-key:6b274f055c978ea1cf86201b','6b274f055c978ea1cf86201f','[]','6b274f085c978ea1cf862040');
INSERT INTO audit_events VALUES(14,1797738248795,'user.account_updated','api-key:6b274f055c978ea1cf86201b','6b274f055c978ea1cf86201f','["operatorRole","locale"]','6b274f085c978ea1cf862042');
INSERT INTO audit_events VALUES(15,1797738248848,'user.logged_in','6b274f065c978ea1cf862024','6b274f065c978ea1cf862024','[]','6b274f085c978ea1cf862044');
INSERT INTO audit_events VALUES(16,1797738248891,'user.second_factor_added','6b274f065c978ea1cf862024','6b274f065c978ea1cf862024','[]','6b274f085c978ea1cf862049');
INSERT INTO audit_events VALUES(17,1797738248907,'share.created','api-key:6b274f055c978ea1cf86201b','6b274f085c978ea1cf86204b','[]','6b274f085c978ea1cf86204a');
INSERT INTO audit_events VALUES(18,1797738249025,'user.created','api-key:6b274f055c978ea1cf86201b','6b274f085c978ea1cf86204d','["userGroup","email"]','6b274f085c978ea1cf86204c');
INSERT INTO audit_events VALUES(19,1797738249049,'job.started','api-key:6b274f055c978ea1cf86201b','4bbc6f4d-9118-4f44-ba0a-ab1a9c285e0c','[]','6b274f095c978ea1cf862051');
INSERT INTO audit_events VALUES(20,1797738249116,'user.password_reset_requested','api-key:6b274f055c978ea1cf86201b','6b274f075c978ea1cf862033','[]','6b274f095c978ea1cf862055');
INSERT INTO audit_events VALUES(21,1797738249125,'webhook.created','api-key:6b274f055c978ea1cf86201b','6b274f095c978ea1cf86205b','[]','6b274f095c978ea1cf86205a');
INSERT INTO audit_events VALUES(22,1797738249133,'user.registered','api-key:6b274f055c978ea1cf86201b','6b274f085c978ea1cf86204d','["authUserId"]','6b274f095c978ea1cf862051');
INSERT INTO audit_events VALUES(23,1797738249136,'job.finished','muster','4bbc6f4d-9118-4f44-ba0a-ab1a9c285e0c','[]',NULL);
INSERT INTO audit_events VALUES(24,1797738249161,'user.updated','api-key:6b274f055c978ea1cf86201b','6b274f075c978ea1cf862033','["ward"]','6b274f095c978ea1cf86205e');
INSERT INTO audit_events VALUES(25,1797738252365,'user.logged_in','6b274f055c978ea1cf86201f','6b274f055c978ea1cf86201f','[]','6b274f0c5c978ea1cf862068');
INSERT INTO audit_events VALUES(26,1797747585924,'users.exported','muster','users','[]',NULL);
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,
    input TEXT NOT NULL,
    checkpoint TEXT,
    done BIGINT NOT NULL,
    total BIGINT NOT NULL,
    error TEXT,
    created_at BIGINT NOT NULL,
    expires_at BIGINT
);
INSERT INTO jobs VALUES('4bbc6f4d-9118-4f44-ba0a-ab1a9c285e0c','bulk-activation','completed','{"caller":{"role":"root","user":null,"acl":{"rows":[],"read_columns":null,"write_columns":null},"origin":{"actor":"api-key:6b274f055c978ea1cf86201b","request_id":"6b274f095c978ea1cf862051","headers":[]}},"upsert":true}',NULL,1,1,NULL,1797738249049,1800330249136);
CREATE TABLE job_chunks (job_id TEXT NOT NULL, position BIGINT NOT NULL, content TEXT NOT NULL, created_at BIGINT NOT NULL);
CREATE TABLE job_results (
    job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    position BIGINT NOT NULL,
    outcomes TEXT NOT NULL
);
INSERT INTO job_results VALUES('4bbc6f4d-9118-4f44-ba0a-ab1a9c285e0c',0,'[{"inserted":"6b274f085c978ea1cf86204d"}]');
CREATE TABLE account_notes (
    seq INTEGER PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    at BIGINT NOT NULL,
    author TEXT NOT NULL,
    note TEXT NOT NULL
);
CREATE TABLE addresses (
    seq INTEGER PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    login TEXT NOT NULL,
    address TEXT NOT NULL,
    uses BIGINT NOT NULL,
    becomes_primary BIGINT NOT NULL,
    expires_at BIGINT,
    UNIQUE (user_id, login)
);
INSERT INTO addresses VALUES(1,'6b274f055c978ea1cf86201f','ada.other@example.com','ada.other@example.com',7,0,NULL);
CREATE TABLE restricted_sessions (
    digest TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    not_before BIGINT NOT NULL,
    needs_code BIGINT NOT NULL,
    wishes TEXT NOT NULL,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE TABLE second_factors (
    user_id TEXT PRIMARY KEY REFERENCES accounts (user_id) ON DELETE CASCADE,
    secret TEXT NOT NULL,
    last_step BIGINT
) WITHOUT ROWID;
INSERT INTO second_factors VALUES('6b274f065c978ea1cf862024','8238ee90d78bbb06f6117ef7b58f6f51bc86cfc6',59924608);
CREATE TABLE recovery_codes (
    user_id TEXT NOT NULL REFERENCES second_factors (user_id) ON DELETE CASCADE,
    digest TEXT NOT NULL,
    PRIMARY KEY (user_id, digest)
) WITHOUT ROWID;
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','2e99s-SXDcHPgmRAo6RH-inclHO85HtqJIReiBwXWI4');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','2oPtqjthVWKG5HdO-EOwTOkrvObeX5hRWD93srrcuJ4');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','C4TF1M3Lc2BuLbUbuaPaNPM5s1jc0lJbu8JkFerWgHM');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','HCIh0QdgXdh3e5EQ3Yjt0dEIbkTsHdizbJc9KeQf4gE');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','YPA0myCQWV6rWx_xJEc9KPR7mOowRJd3GW1uuOgLSg4');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','by8r8Pbujl7OTRGUkzroKZAKnHk0d8QlejocTnEoFBk');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','lc9l7fRBhbS5NeweZb2piS3P2h1xSx1oOlffSrh1Las');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','lfwaNsqd736GMMkqBC0VybKaWvdaU9EE8z0rCHOOrDI');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','tyaHTthx_ork2CQJtos2DuzC65s5y9qPQKZrVr6si5Y');
INSERT INTO recovery_codes VALUES('6b274f065c978ea1cf862024','xp5U1MuFcZVlgc64SmiPXo0BlBVydAgNY3OVT-QLz1A');
CREATE TABLE sso_links (
    issuer TEXT NOT NULL,
    subject TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES accounts (user_id) ON DELETE CASCADE,
    PRIMARY KEY (issuer, subject),
    UNIQUE (user_id, issuer)
) WITHOUT ROWID;
CREATE TABLE shares (
    id TEXT PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    terms TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT,
    expires_at BIGINT
);
INSERT INTO shares VALUES('6b274f085c978ea1cf86204b','z6yig8yDstvFO9ysmRDc30eeV623-8yMjgIX-vj8vgg','{"resource":"report 7","roles":["editor"],"email":null,"validFrom":null,"validUntil":null}',1797738248906,NULL,NULL);
CREATE TABLE password_history (
    seq INTEGER PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    password_hash TEXT NOT NULL
);
CREATE TABLE webhook_endpoints (
    id TEXT PRIMARY KEY,
    url TEXT NOT NULL,
    description TEXT NOT NULL,
    events TEXT NOT NULL,
    enabled BIGINT NOT NULL,
    secret TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
INSERT INTO webhook_endpoints VALUES('6b274f095c978ea1cf86205b','http://127.0.0.1:40697/hook','','["user.updated"]',1,'whsec_oXKA5tf0yTWKRtkWfWR43IvnCiZhgAkimcbfueb79Tg=',1797738249125);
CREATE TABLE webhook_deliveries (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    endpoint_id TEXT NOT NULL,
    payload TEXT NOT NULL,
    status TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    queued_at BIGINT NOT NULL,
    due_at BIGINT,
    replays BIGINT NOT NULL DEFAULT 0,
    attempts BIGINT NOT NULL DEFAULT 0,
    attempted_at BIGINT,
    response_status BIGINT,
    error TEXT
);
INSERT INTO webhook_deliveries VALUES(1,'msg_6b274f095c978ea1cf8620616b274f095c978ea1cf86205b','6b274f095c978ea1cf86205b','{"type":"user.updated","timestamp":"2026-12-20T03:44:09.133Z","data":{"id":"6b274f085c978ea1cf86204d","action":"user.registered","fields":["authUserId"],"requestId":"6b274f095c978ea1cf862051"}}','pending',1797738249133,1797738249133,1797738254658,0,1,1797738249658,NULL,'No connection: Connection refused (os error 111)');
INSERT INTO webhook_deliveries VALUES(2,'msg_6b274f095c978ea1cf8620636b274f095c978ea1cf86205b','6b274f095c978ea1cf86205b','{"type":"user.updated","timestamp":"2026-12-20T03:44:09.161Z","data":{"id":"6b274f075c978ea1cf862033","action":"user.updated","fields":["ward"],"requestId":"6b274f095c978ea1cf86205e"}}','pending',1797738249161,1797738249161,1797738254658,0,1,1797738249658,NULL,'No connection: Connection refused (os error 111)');
CREATE TABLE role_external_ids (role_id TEXT PRIMARY KEY, external_id TEXT NOT NULL);
CREATE TABLE unassigned_actives (
    user_id TEXT PRIMARY KEY REFERENCES accounts (user_id) ON DELETE CASCADE,
    blocked BIGINT NOT NULL
);
CREATE TABLE user_counts (
    user_group TEXT NOT NULL,
    state TEXT NOT NULL,
    slot BIGINT NOT NULL,
    total BIGINT NOT NULL,
    PRIMARY KEY (user_group, state, slot)
) WITHOUT ROWID;
INSERT INTO user_counts VALUES('patient','PUBLIC',0,1);
INSERT INTO user_counts VALUES('staff','PUBLIC',0,1);
INSERT INTO user_counts VALUES('user','DELETED',0,1);
INSERT INTO user_counts VALUES('user','PUBLIC',0,5);
PRAGMA writable_schema=ON;
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','user_trigrams','user_trigrams',0,'CREATE VIRTUAL TABLE user_trigrams USING fts5 (
    text, tokenize = ''trigram case_sensitive 1'', content = '''', detail = none, columnsize = 0
)');
CREATE TABLE IF NOT EXISTS 'user_trigrams_data'(id INTEGER PRIMARY KEY, block BLOB);
INSERT INTO user_trigrams_data VALUES(1,X'088102');
INSERT INTO user_trigrams_data VALUES(10,X'000000010101000001010101');
INSERT INTO user_trigrams_data VALUES(137438953473,X'00000174043020276c0202026164020103276c6f0201032e636f0101010101010101010340657801010101010101010103614065020202020202626907020263650202026461020302c3a00202026d700101010101010101020272690503016c04010362696f070202727503010363617204020265270202026f6d0101010101010101010364614002030172050203c3a020020103652e63010101010101010102026c610203017306020278610101010101010101010366616207010367696e080103696e610802026f40050201036c614004030163020202652e010101010101010102026f7602020273610601036d2061020202706c010101010101010101036e61400802026f400301036f406503020202026d200202026f7401020274400102027665020103706c650101010101010101010372696f0502026c610402026f6f010202756e030103736140060103744065010103756e6f03010376656c02010378616d01010101010101010104c3a0202702040605060d0d09050505050c0504060506050c0604060d05040c0606060606040c0505060c060508050505050d06050505060606060d');
CREATE TABLE IF NOT EXISTS 'user_trigrams_idx'(segid, term, pgno, PRIMARY KEY(segid, term)) WITHOUT ROWID;
INSERT INTO user_trigrams_idx VALUES(1,X'',2);
CREATE TABLE IF NOT EXISTS 'user_trigrams_config'(k PRIMARY KEY, v) WITHOUT ROWID;
INSERT INTO user_trigrams_config VALUES('automerge',0);
INSERT INTO user_trigrams_config VALUES('version',4);
CREATE TABLE trigram_removals (id INTEGER PRIMARY KEY, writes BIGINT NOT NULL);
CREATE INDEX users_by_state ON users (state /*pg , seq*/);
CREATE INDEX users_by_group ON users (user_group, state /*pg , seq*/);
CREATE INDEX users_by_email ON users (email /*pg NULLS FIRST*/);
CREATE INDEX users_by_username ON users (username /*pg NULLS FIRST*/);
CREATE UNIQUE INDEX users_by_account ON users (account_id) WHERE account_id IS NOT NULL;
CREATE INDEX users_by_external_id ON users (external_id) WHERE external_id IS NOT NULL;
CREATE INDEX identity_logins_by_identity ON identity_logins (identity_id);
CREATE INDEX sessions_by_identity ON sessions (identity_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);
CREATE INDEX refresh_tokens_by_session ON refresh_tokens (session_id);
CREATE INDEX refresh_tokens_by_expiry ON refresh_tokens (expires_at);
CREATE INDEX accounts_by_role ON accounts (operator_role) WHERE operator_role IS NOT NULL;
CREATE INDEX links_by_user ON links (user_id);
CREATE INDEX tasks_by_time ON tasks (kind, run_at);
CREATE INDEX tasks_by_subject ON tasks (subject);
CREATE INDEX audit_events_by_subject ON audit_events (subject);
CREATE INDEX audit_events_by_actor ON audit_events (actor);
CREATE INDEX audit_events_by_time ON audit_events (at);
CREATE INDEX jobs_by_time ON jobs (created_at);
CREATE UNIQUE INDEX job_chunks_by_job ON job_chunks (job_id, position);
CREATE UNIQUE INDEX job_results_by_job ON job_results (job_id, position);
CREATE INDEX account_notes_by_user ON account_notes (user_id);
CREATE INDEX addresses_by_login ON addresses (login);
CREATE UNIQUE INDEX addresses_confirmed_once ON addresses (login) WHERE expires_at IS NULL;
CREATE INDEX restricted_sessions_by_user ON restricted_sessions (user_id);
CREATE INDEX password_history_by_identity ON password_history (identity_id);
CREATE INDEX throttles_by_subject ON throttles (subject) WHERE subject IS NOT NULL;
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, seq);
CREATE INDEX webhook_deliveries_due ON webhook_deliveries (endpoint_id, due_at, seq) WHERE due_at IS NOT NULL;
CREATE INDEX webhook_deliveries_by_age ON webhook_deliveries (queued_at);
PRAGMA writable_schema=OFF;
COMMIT;
