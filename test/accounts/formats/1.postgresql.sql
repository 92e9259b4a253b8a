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
ALTER TABLE ONLY public.gatewright_audit ALTER COLUMN id SET DEFAULT nextval('public.gatewright_audit_id_seq'::regclass);
INSERT INTO public.gatewright_account_changes VALUES ('17b9ab2d-2126-4c47-b7c3-be0ffe951d9d', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', 1798174624773);
INSERT INTO public.gatewright_account_changes VALUES ('5d8a5e43-c21f-4a58-860e-d2d16622fb4f', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', 1798174625126);
INSERT INTO public.gatewright_account_changes VALUES ('7928aa2e-0f53-4073-8461-11964053f1fd', '15d4d726-2822-4b1a-aef7-b8704ff4363f', 1798174626437);
INSERT INTO public.gatewright_account_changes VALUES ('4cc0631a-5419-4f7d-8d74-b29df9aa92d5', '15d4d726-2822-4b1a-aef7-b8704ff4363f', 1798174626447);
INSERT INTO public.gatewright_accounts VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'ann@example.com', 'Ann Müller', '["USER", "ADMIN"]', false, true, false, '2026-12-25 04:57:01.502+00');
INSERT INTO public.gatewright_accounts VALUES ('00aafee6-51ff-4d65-821e-37774a2e2800', 'bob@example.com', NULL, '["USER"]', false, false, false, '2026-12-25 04:57:01.502+00');
INSERT INTO public.gatewright_accounts VALUES ('15d4d726-2822-4b1a-aef7-b8704ff4363f', 'cy@example.com', NULL, '["USER"]', false, false, true, '2026-12-25 04:57:01.502+00');
INSERT INTO public.gatewright_api_keys VALUES ('f867ae23-01f7-405b-b381-46744a5f11ae', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', '49519015f2a7ff391e419745df7be3c15b909642c2c21691760d233cdddda63f', 'ci', 'gwk_R-gFYN', NULL, 1798174621502, 1805950621502, NULL);
INSERT INTO public.gatewright_audit VALUES (1, 1798174621502, 'SIGNED_UP', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (2, 1798174621502, 'MFA_ENABLED', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (3, 1798174621502, 'API_KEY_CREATED', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', '127.0.0.1', '{"key":"f867ae23-01f7-405b-b381-46744a5f11ae","name":"ci","scopes":null}');
INSERT INTO public.gatewright_audit VALUES (4, 1798174621502, 'SIGNED_UP', '00aafee6-51ff-4d65-821e-37774a2e2800', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (5, 1798174621502, 'PASSWORD_RESET_REQUESTED', '00aafee6-51ff-4d65-821e-37774a2e2800', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (6, 1798174621502, 'SIGNED_UP', '15d4d726-2822-4b1a-aef7-b8704ff4363f', NULL, '127.0.0.1', '{}');
INSERT INTO public.gatewright_audit VALUES (7, 1798174621502, 'ACCOUNT_DISABLED', '15d4d726-2822-4b1a-aef7-b8704ff4363f', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', '127.0.0.1', '{}');
INSERT INTO public.gatewright_mail_tokens VALUES ('5dc225a4ca8c3b6aee32e7aa7bbdbdf92135d8bd9af6ede925b0988cf26bfec7', 'verification', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'ann@example.com', 1798261021502);
INSERT INTO public.gatewright_mail_tokens VALUES ('1da2133e3cf15bb450a5d3a202832623f7cfdbc16d3792128855e697825e91e4', 'verification', '00aafee6-51ff-4d65-821e-37774a2e2800', 'bob@example.com', 1798261021502);
INSERT INTO public.gatewright_mail_tokens VALUES ('69d91c5ed08e092e51e0783383a5b2290d6ae7810d0c23210c6f71a87cbedad4', 'reset', '00aafee6-51ff-4d65-821e-37774a2e2800', 'bob@example.com', 1798178221502);
INSERT INTO public.gatewright_mail_tokens VALUES ('a0b1060aa65d598e6cde907c51a6d94e7cfff8b42d654fab27e0e33e1b7fe670', 'verification', '15d4d726-2822-4b1a-aef7-b8704ff4363f', 'cy@example.com', 1798261021502);
INSERT INTO public.gatewright_passwords VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '$argon2id$v=19$m=19456,t=2,p=1$I+5DyQkc1ZmrC/+Bc1HX8w$dKc8GoA9j0EnyhfaMKQymuK6UJaNlxMfqlnfNTZvS/w', 1);
INSERT INTO public.gatewright_passwords VALUES ('00aafee6-51ff-4d65-821e-37774a2e2800', '$argon2id$v=19$m=19456,t=2,p=1$mtZhtXRET/+LM+dVeq1Ttg$V35kFaW2wD1AbC/SKokC08KZBwBnRIOwyjnC0r2a/zo', 1);
INSERT INTO public.gatewright_passwords VALUES ('15d4d726-2822-4b1a-aef7-b8704ff4363f', '$argon2id$v=19$m=19456,t=2,p=1$jI8l0RVtszEgKjH+yQ2X0w$8cV1G3m2xnJkwQg6XkEqRsjCDBuv3XG8SwBZH5InNtI', 1);
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'a40b70452d21af727bac9caa0f0632b6a53911339d31615e01d78b850438ee61');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'c58749fcd28d0fdadba7ec7ef17fb71c288bc191157bc3bc6a9e6dfea29f1878');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '11c0e21496fe82bb6c681735b1ae6cfafbc36ba7c1c268107f6cfca25a95d44a');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'd8be13e6b3e71f3974bdfe8768b52722580582356e379ea02f7d45f04b3699a7');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '05e086ca6d6fcb152680e6d994898cf5f29d5952c9f8c6aefeaa79891e8fe608');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '0cf56630341cc98604ec527f78f6fdb78dae47fe2cdc2c0a31145ff674afa5ce');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '15bddf369bee4c2214b46ac8a1d62fb6f8b4f13056b78be0905cc4922bdf9aa3');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '654886ad5f9c95918b9aa78a5ee093b01e7432ccbe7cc0f0825a32789b90504a');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', '70023a32a46d6773c8790e04f59660f349337dfaea8898e2deb515a068270ab6');
INSERT INTO public.gatewright_recovery_codes VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'a166e4c2f391064ada6de03316f56e15504922dd7c980cd805d574ece5321226');
INSERT INTO public.gatewright_refresh_tokens VALUES ('cdb7d8d576e9be8fae076a2d7667c0c327416903901ed8b4a4c8bbb6c26ebc46', '664461e8-f311-4748-a27e-b2d56ce991e3', NULL);
INSERT INTO public.gatewright_refresh_tokens VALUES ('37ce9c1ab320ef5d4f1404bcc21cd9bca128ef8de2599b0a05c2459c84ffc45d', 'edb0f55d-e610-4b0a-940e-5fc4d0de2b40', NULL);
INSERT INTO public.gatewright_sessions VALUES ('664461e8-f311-4748-a27e-b2d56ce991e3', '8a169bb4-6123-41bc-9c03-a8d82372dd4a', 1, '127.0.0.1', 'node', 1798174621502, 1798174621502, 1800766621502);
INSERT INTO public.gatewright_sessions VALUES ('edb0f55d-e610-4b0a-940e-5fc4d0de2b40', '00aafee6-51ff-4d65-821e-37774a2e2800', 0, '127.0.0.1', 'node', 1798174621502, 1798174621502, 1800766621502);
INSERT INTO public.gatewright_totp_enrolments VALUES ('00aafee6-51ff-4d65-821e-37774a2e2800', 'v1.0389075b78d4bf64.4VpljZmUFKEWIeAJYVTkUWQOaT3Rd-RCc9rEsMnVcVluGawBtZ22CDi5NH4Z6BfO', 1798175521502);
INSERT INTO public.gatewright_totp_factors VALUES ('8a169bb4-6123-41bc-9c03-a8d82372dd4a', 'v1.0389075b78d4bf64.IJcz10mbTwwBk6X8ziUe5Ah7SNwOua6f_X6OaWuJl0V-mC6-WiROsn8jUeqPW24R', 59939154);
INSERT INTO public.gatewright_versions VALUES ('accounts', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-passwords', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-keys', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-sessions', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-mail', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-totp', 1);
INSERT INTO public.gatewright_versions VALUES ('accounts-admin', 1);
SELECT pg_catalog.setval('public.gatewright_audit_id_seq', 7, true);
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
ALTER TABLE ONLY public.gatewright_mail_tokens
    ADD CONSTRAINT gatewright_mail_tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.gatewright_passwords
    ADD CONSTRAINT gatewright_passwords_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatewright_recovery_codes
    ADD CONSTRAINT gatewright_recovery_codes_pkey PRIMARY KEY (account_id, hash);
ALTER TABLE ONLY public.gatewright_refresh_tokens
    ADD CONSTRAINT gatewright_refresh_tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.gatewright_sessions
    ADD CONSTRAINT gatewright_sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatewright_totp_enrolments
    ADD CONSTRAINT gatewright_totp_enrolments_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatewright_totp_factors
    ADD CONSTRAINT gatewright_totp_factors_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatewright_versions
    ADD CONSTRAINT gatewright_versions_pkey PRIMARY KEY (part);
CREATE INDEX gatewright_account_changes_account ON public.gatewright_account_changes USING btree (account_id);
CREATE INDEX gatewright_account_changes_time ON public.gatewright_account_changes USING btree (changed_at);
CREATE INDEX gatewright_api_keys_account ON public.gatewright_api_keys USING btree (account_id);
CREATE INDEX gatewright_audit_account ON public.gatewright_audit USING btree (account_id, id);
CREATE INDEX gatewright_audit_event ON public.gatewright_audit USING btree (event, id);
CREATE INDEX gatewright_audit_time ON public.gatewright_audit USING btree (created_at);
CREATE INDEX gatewright_mail_tokens_account ON public.gatewright_mail_tokens USING btree (account_id);
CREATE INDEX gatewright_refresh_tokens_session ON public.gatewright_refresh_tokens USING btree (session_id);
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
