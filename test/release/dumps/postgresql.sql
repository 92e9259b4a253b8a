CREATE TABLE public.gatewright_account_changes (
    id character varying(36) NOT NULL,
    account_id character varying(36) NOT NULL,
    changed_at bigint NOT NULL
);
CREATE TABLE public.gatewright_accounts (
    id character varying(36) NOT NULL,
    email character varying(254) NOT NULL,
    name text,
    roles jsonb NOT NULL,
    email_verified boolean DEFAULT false NOT NULL,
    mfa_enabled boolean DEFAULT false NOT NULL,
    disabled boolean DEFAULT false NOT NULL,
    created_at timestamp with time zone NOT NULL
);
CREATE TABLE public.gatewright_api_keys (
    id character varying(36) NOT NULL,
    account_id character varying(36) NOT NULL,
    hash character varying(64) NOT NULL,
    name text NOT NULL,
    prefix character varying(16) NOT NULL,
    scopes text,
    created_at bigint NOT NULL,
    expires_at bigint,
    last_used_at bigint
);
CREATE TABLE public.gatewright_audit (
    id bigint NOT NULL,
    created_at bigint NOT NULL,
    event character varying(64) NOT NULL,
    account_id character varying(36),
    actor_id text,
    ip text,
    details text NOT NULL
);
CREATE SEQUENCE public.gatewright_audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.gatewright_audit_id_seq OWNED BY public.gatewright_audit.id;
CREATE TABLE public.gatewright_jobs (
    id text NOT NULL,
    name text NOT NULL,
    state text DEFAULT 'WAITING'::text NOT NULL,
    data text,
    starter text,
    due_at bigint NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    failures integer DEFAULT 0 NOT NULL,
    claim text,
    leased_until bigint DEFAULT 0 NOT NULL,
    progress text,
    result text,
    finished_at bigint
);
CREATE TABLE public.gatewright_limits (
    id text NOT NULL,
    state text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatewright_mail_tokens (
    hash character varying(64) NOT NULL,
    kind character varying(32) NOT NULL,
    account_id character varying(36) NOT NULL,
    email character varying(254) NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatewright_passwords (
    account_id character varying(36) NOT NULL,
    hash text NOT NULL,
    revision integer NOT NULL
);
CREATE TABLE public.gatewright_recovery_codes (
    account_id character varying(36) NOT NULL,
    hash character varying(64) NOT NULL
);
CREATE TABLE public.gatewright_refresh_tokens (
    hash character varying(64) NOT NULL,
    session_id character varying(36) NOT NULL,
    used_at bigint
);
CREATE TABLE public.gatewright_resource_grants (
    resource character varying(64) NOT NULL,
    grant_id character varying(64) NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatewright_schedules (
    name text NOT NULL,
    fired_until bigint NOT NULL
);
CREATE TABLE public.gatewright_sessions (
    id character varying(36) NOT NULL,
    account_id character varying(36) NOT NULL,
    mfa integer NOT NULL,
    ip text,
    user_agent text,
    created_at bigint NOT NULL,
    refreshed_at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatewright_totp_enrolments (
    account_id character varying(36) NOT NULL,
    sealed_secret text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatewright_totp_factors (
    account_id character varying(36) NOT NULL,
    sealed_secret text NOT NULL,
    last_step bigint NOT NULL
);
CREATE TABLE public.gatewright_versions (
    part character varying(64) NOT NULL,
    version integer NOT NULL
);
CREATE TABLE public.mikro_orm_migrations (
    id integer NOT NULL,
    name character varying(255),
    executed_at timestamp with time zone DEFAULT CURRENT_TIMESTAMP
);
CREATE SEQUENCE public.mikro_orm_migrations_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.mikro_orm_migrations_id_seq OWNED BY public.mikro_orm_migrations.id;
CREATE TABLE public.note (
    id integer NOT NULL,
    text text NOT NULL,
    author_id character varying(36) NOT NULL
);
CREATE SEQUENCE public.note_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.note_id_seq OWNED BY public.note.id;
ALTER TABLE ONLY public.gatewright_audit ALTER COLUMN id SET DEFAULT nextval('public.gatewright_audit_id_seq'::regclass);
ALTER TABLE ONLY public.mikro_orm_migrations ALTER COLUMN id SET DEFAULT nextval('public.mikro_orm_migrations_id_seq'::regclass);
ALTER TABLE ONLY public.note ALTER COLUMN id SET DEFAULT nextval('public.note_id_seq'::regclass);
INSERT INTO public.gatewright_account_changes VALUES ('0e81e259-0795-4fd6-9dec-fbe7319d3131', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 1798204224248);
INSERT INTO public.gatewright_account_changes VALUES ('ab3e68ce-f31a-411a-93c4-fd84127a1521', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 1798204224540);
INSERT INTO public.gatewright_account_changes VALUES ('1526da9c-cf05-4be7-9702-13cced3a26b9', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 1798204224561);
INSERT INTO public.gatewright_account_changes VALUES ('1f28e34a-0dc8-4a5e-9450-c10b8df7ce27', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 1798204228138);
INSERT INTO public.gatewright_accounts VALUES ('c779c161-c6f4-41d3-9e2f-6e20e9053610', 'kim@bücher.example', NULL, '["USER"]', false, false, false, '2026-12-25 13:10:24.322+00');
INSERT INTO public.gatewright_accounts VALUES ('f2f0bf00-6e93-434a-b0b5-69ac845a89a6', 'kim@xn--bcher-kva.example', NULL, '["USER"]', false, false, false, '2026-12-25 13:10:24.372+00');
INSERT INTO public.gatewright_accounts VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'ann@example.com', NULL, '["ADMIN"]', false, true, false, '2026-12-25 13:10:23.922+00');
INSERT INTO public.gatewright_api_keys VALUES ('dccd7c69-2bce-4c5c-b81f-0c523bf2871b', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', '6e092936fda65ff4d31664e443f2a9cd59240bc198520f9533de5314f369e64c', 'ci', 'gwk_-Z8kVH', NULL, 1798204224535, NULL, NULL);
INSERT INTO public.gatewright_api_keys VALUES ('5ebcd0ce-09f2-4cf4-a827-f33ff9ef20b5', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', '937336873fc3f62dce4dfb6b55842fb5273dd5de7390248a9ce051cdceef4602', 'ci', 'gwk_B-TpRV', '["notes:read"]', 1798204224556, 1798290624556, NULL);
INSERT INTO public.gatewright_audit VALUES (1, 1798204223942, 'SIGNED_UP', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (2, 1798204224235, 'MFA_ENABLED', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (3, 1798204224326, 'SIGNED_UP', 'c779c161-c6f4-41d3-9e2f-6e20e9053610', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (4, 1798204224376, 'SIGNED_UP', 'f2f0bf00-6e93-434a-b0b5-69ac845a89a6', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (5, 1798204224540, 'API_KEY_CREATED', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', '127.0.0.1', '{"key":"dccd7c69-2bce-4c5c-b81f-0c523bf2871b","name":"ci","scopes":null}');
INSERT INTO public.gatewright_audit VALUES (6, 1798204224560, 'API_KEY_CREATED', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', '127.0.0.1', '{"key":"5ebcd0ce-09f2-4cf4-a827-f33ff9ef20b5","name":"ci","scopes":["notes:read"]}');
INSERT INTO public.gatewright_audit VALUES (7, 1798204228122, 'ROLES_CHANGED', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', NULL, NULL, '{"from":["USER"],"to":["ADMIN"]}');
INSERT INTO public.gatewright_jobs VALUES ('2235089b-1adc-4d87-971a-462e8c33817a', 'addNote', 'SUCCEEDED', '{"text":"finished","author":"aa54b1e7-e245-4675-a411-c5fa8c295aa0"}', '["aa54b1e7-e245-4675-a411-c5fa8c295aa0"]', 1798204224385, 1, 0, NULL, 0, NULL, '"finished"', 1798204224422);
INSERT INTO public.gatewright_jobs VALUES ('f49df288-0ca2-4b2a-98c6-3defb743b649', 'addNote', 'WAITING', '{"text":"waiting","author":"aa54b1e7-e245-4675-a411-c5fa8c295aa0"}', '["aa54b1e7-e245-4675-a411-c5fa8c295aa0"]', 1798204233016, 0, 0, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.gatewright_limits VALUES ('accounts.guesses.familiar:15931e9b6ad1488968040d65fd7ab3c7', '[1798204224088,1]', 1800796224088);
INSERT INTO public.gatewright_limits VALUES ('accounts.guesses.familiar:42525504891dc1625de8a8a56d5d9ac0', '[1798204224191,1]', 1800796224191);
INSERT INTO public.gatewright_limits VALUES ('yjlQ-0IggEBfkwSjDy5rv7:5Fh2FZPISXVma__JKIK7xS', '[1798204223853,1,1798204224298,1,1798204224352,1]', 1798207824352);
INSERT INTO public.gatewright_limits VALUES ('0eJzcNzn4aBL80I473_LcP:5Fh2FZPISXVma__JKIK7xS', '[1798204224573,2]', 4953964224573);
INSERT INTO public.gatewright_limits VALUES ('7O3nCKHGhE907p202aRqSN:cNPFay0-Hoog6B5HmhEiC1', '[1798204224583,6311519999990,1,1798204224573]', 8109724224573);
INSERT INTO public.gatewright_limits VALUES ('lPreuQGt1oo_l0VOoNd4XC:cNPFay0-Hoog6B5HmhEiC1', '[1798204224583,6311519999990,1,1798204224573]', 8109724224573);
INSERT INTO public.gatewright_limits VALUES ('qCwh45dlDtiQmKvl-QygZ9:cNPFay0-Hoog6B5HmhEiC1', '[1798204224573,1,1798204224583,1]', 4953964224583);
INSERT INTO public.gatewright_limits VALUES ('qFw7XWYNR_VFfc3YcXxyRk:TdXjWwvXBiylhjYdm2VVfK', '[1798204224573,1,1798204224583,1]', 4953964224583);
INSERT INTO public.gatewright_mail_tokens VALUES ('4224261df75dc56b8ce1aa0abf7c350ea86bb047000520e77dd2aca19d8b4588', 'verification', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'ann@example.com', 1798290623943);
INSERT INTO public.gatewright_mail_tokens VALUES ('9ad601ae8cfbfef75a70a78852590b43b26b34902072de081d50f74a860049c1', 'verification', 'c779c161-c6f4-41d3-9e2f-6e20e9053610', 'kim@bücher.example', 1798290624326);
INSERT INTO public.gatewright_mail_tokens VALUES ('2c81618fca5e9c1f2822e6078e6b77291e9de04f509c969f2635ab634063cea3', 'verification', 'f2f0bf00-6e93-434a-b0b5-69ac845a89a6', 'kim@xn--bcher-kva.example', 1798290624376);
INSERT INTO public.gatewright_passwords VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', '$argon2id$v=19$m=19456,t=2,p=1$7A37lmr6WayZZ9NKwlpcJg$BrAlntMQEc+hCPlaZ3l6I574kfiTkjsSCf1jWJkp4mI', 1);
INSERT INTO public.gatewright_passwords VALUES ('c779c161-c6f4-41d3-9e2f-6e20e9053610', '$argon2id$v=19$m=19456,t=2,p=1$6avHSxGNyGXCr6xkXuA00A$fYC11KUzplpJAo7zunmCrGlloF9+zR2qb38nu0QEN4o', 1);
INSERT INTO public.gatewright_passwords VALUES ('f2f0bf00-6e93-434a-b0b5-69ac845a89a6', '$argon2id$v=19$m=19456,t=2,p=1$+JJq9yAm5fDKNuJIUJpfWw$0SZSJT7dyGZQROqP6IXZjjh0Qifn7im/uYPp1KsJGqk', 1);
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'ec8c915a21bd4ff12b6dce2cac2ede3e781fa023a5af0bc6cd95a3d46a0b4f43');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', '065c53423abf71a4efe7f885bf8f3b88acf752e4fa5c0d54f92af9694f72e39c');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'a9a6e08baf758da9e04121521f2ee5fdd654ea41a1bcd3fbddc578eaca30fe06');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'dd07e45b01f72520602f9496ae051502b36b19cf0a4a3d3880b5ff0d492a914d');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', '2f0b037fcda557df5d6e3617985840b6a69d526cfe9011a54ede5b310e1a86f7');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'f0c6c55719037988b447aeab00c271dd3ebe12522df406e7c7211abeb6dc005e');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', '419f5983faff25f2ba815ed2361bd4cd251ffddf702e83ecf8f0b2dac212c1c8');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', '360f4f01a1ea97813845fe2130001e2c1577477c7b3a8b4800577eca281e46bb');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'ad0381da77937be04fd89976cd5bdc7c4e5d6799d5b913e65b868fd3ed5a372b');
INSERT INTO public.gatewright_recovery_codes VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', '5898d68499ff989618be751632ae87d1a4c9639900b34343f42bdde15bf2d1ee');
INSERT INTO public.gatewright_refresh_tokens VALUES ('a238dbc50d35c1c1577427ea1c3f7d47352c85a6a98154116e79d2e7907dcb1b', '30f7e77b-f092-4942-b453-8e7b8fe65b68', NULL);
INSERT INTO public.gatewright_refresh_tokens VALUES ('ce26e9c112b6269c7d9f598d9420e3fc7b60be2746cbf08cd628c8cd2155b67a', '4e3f413f-fe34-4c3a-baa0-73378bb366cb', NULL);
INSERT INTO public.gatewright_refresh_tokens VALUES ('d0bb2c81f329dfe9ee8f6da248bd344ecf2e5b7983d60dec218cdebf84c4740a', '5b7ce9b7-8ae6-41f4-a2cd-dfba7fd94d92', NULL);
INSERT INTO public.gatewright_resource_grants VALUES ('gQFtae-6vYnSwQoU6oWG-m', 'cWhgFYGKm6Ib7OxeWpvpcQ', 1798207825590);
INSERT INTO public.gatewright_sessions VALUES ('30f7e77b-f092-4942-b453-8e7b8fe65b68', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0', 1, '127.0.0.1', 'node', 1798204224249, 1798204224249, 1800796224249);
INSERT INTO public.gatewright_sessions VALUES ('4e3f413f-fe34-4c3a-baa0-73378bb366cb', 'c779c161-c6f4-41d3-9e2f-6e20e9053610', 0, '127.0.0.1', 'node', 1798204224327, 1798204224327, 1800796224327);
INSERT INTO public.gatewright_sessions VALUES ('5b7ce9b7-8ae6-41f4-a2cd-dfba7fd94d92', 'f2f0bf00-6e93-434a-b0b5-69ac845a89a6', 0, '127.0.0.1', 'node', 1798204224377, 1798204224377, 1800796224377);
INSERT INTO public.gatewright_totp_factors VALUES ('aa54b1e7-e245-4675-a411-c5fa8c295aa0', 'v1.ad56b36f978ce119.sgcbEtsN7tQoqfMrphmFHMj7HY0YOOQyuAIUwRc_2k23HoVp7kIsCFEYbycoOBvw', 59940140);
INSERT INTO public.gatewright_versions VALUES ('accounts', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-passwords', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-keys', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-sessions', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-mail', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-totp', 1);
INSERT INTO public.gatewright_versions VALUES ('resource-tokens', 1);
INSERT INTO public.gatewright_versions VALUES ('jobs', 1);
INSERT INTO public.gatewright_versions VALUES ('limits', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-admin', 1);
INSERT INTO public.mikro_orm_migrations VALUES (1, 'Migration20261225131019_notes', '2026-12-25 13:10:23.602036+00');
INSERT INTO public.note VALUES (1, 'Ann''s, café', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0');
INSERT INTO public.note VALUES (2, 'Kim''s', 'c779c161-c6f4-41d3-9e2f-6e20e9053610');
INSERT INTO public.note VALUES (3, 'finished', 'aa54b1e7-e245-4675-a411-c5fa8c295aa0');
SELECT pg_catalog.setval('public.gatewright_audit_id_seq', 7, true);
SELECT pg_catalog.setval('public.mikro_orm_migrations_id_seq', 1, true);
SELECT pg_catalog.setval('public.note_id_seq', 3, true);
ALTER TABLE ONLY public.gatewright_account_changes
    ADD CONSTRAINT gatewright_account_changes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_accounts
    ADD CONSTRAINT gatewright_accounts_email_key UNIQUE (email);
ALTER TABLE ONLY public.gatewright_accounts
    ADD CONSTRAINT gatewright_accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_api_keys
    ADD CONSTRAINT gatewright_api_keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_audit
    ADD CONSTRAINT gatewright_audit_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_jobs
    ADD CONSTRAINT gatewright_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_limits
    ADD CONSTRAINT gatewright_limits_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_mail_tokens
    ADD CONSTRAINT gatewright_mail_tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.gatewright_passwords
    ADD CONSTRAINT gatewright_passwords_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatewright_recovery_codes
    ADD CONSTRAINT gatewright_recovery_codes_pkey PRIMARY KEY (account_id, hash);
ALTER TABLE ONLY public.gatewright_refresh_tokens
    ADD CONSTRAINT gatewright_refresh_tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.gatewright_resource_grants
    ADD CONSTRAINT gatewright_resource_grants_pkey PRIMARY KEY (resource);
ALTER TABLE ONLY public.gatewright_schedules
    ADD CONSTRAINT gatewright_schedules_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.gatewright_sessions
    ADD CONSTRAINT gatewright_sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_totp_enrolments
    ADD CONSTRAINT gatewright_totp_enrolments_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatewright_totp_factors
    ADD CONSTRAINT gatewright_totp_factors_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatewright_versions
    ADD CONSTRAINT gatewright_versions_pkey PRIMARY KEY (part);
ALTER TABLE ONLY public.mikro_orm_migrations
    ADD CONSTRAINT mikro_orm_migrations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.note
    ADD CONSTRAINT note_pkey PRIMARY KEY (id);
CREATE INDEX gatewright_account_changes_account ON public.gatewright_account_changes USING btree (account_id);
CREATE INDEX gatewright_account_changes_time ON public.gatewright_account_changes USING btree (changed_at);
CREATE INDEX gatewright_api_keys_account ON public.gatewright_api_keys USING btree (account_id);
CREATE INDEX gatewright_audit_account ON public.gatewright_audit USING btree (account_id, id);
CREATE INDEX gatewright_audit_event ON public.gatewright_audit USING btree (event, id);
CREATE INDEX gatewright_audit_time ON public.gatewright_audit USING btree (created_at);
CREATE INDEX gatewright_jobs_due ON public.gatewright_jobs USING btree (name, due_at) WHERE (finished_at IS NULL);
CREATE INDEX gatewright_jobs_finished ON public.gatewright_jobs USING btree (finished_at) WHERE (finished_at IS NOT NULL);
CREATE INDEX gatewright_limits_expiry ON public.gatewright_limits USING btree (expires_at);
CREATE INDEX gatewright_mail_tokens_account ON public.gatewright_mail_tokens USING btree (account_id);
CREATE INDEX gatewright_refresh_tokens_session ON public.gatewright_refresh_tokens USING btree (session_id);
CREATE INDEX gatewright_resource_grants_expiry ON public.gatewright_resource_grants USING btree (expires_at);
CREATE INDEX gatewright_sessions_account ON public.gatewright_sessions USING btree (account_id);
CREATE INDEX gatewright_sessions_expiry ON public.gatewright_sessions USING btree (expires_at);
ALTER TABLE ONLY public.gatewright_api_keys
    ADD CONSTRAINT gatewright_api_keys_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_mail_tokens
    ADD CONSTRAINT gatewright_mail_tokens_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_passwords
    ADD CONSTRAINT gatewright_passwords_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_recovery_codes
    ADD CONSTRAINT gatewright_recovery_codes_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_refresh_tokens
    ADD CONSTRAINT gatewright_refresh_tokens_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.gatewright_sessions(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_sessions
    ADD CONSTRAINT gatewright_sessions_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_totp_enrolments
    ADD CONSTRAINT gatewright_totp_enrolments_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatewright_totp_factors
    ADD CONSTRAINT gatewright_totp_factors_account_id_fkey FOREIGN KEY (account_id) REFERENCES public.gatewright_accounts(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.note
    ADD CONSTRAINT note_author_id_foreign FOREIGN KEY (author_id) REFERENCES public.gatewright_accounts(id) ON UPDATE CASCADE ON DELETE CASCADE;
