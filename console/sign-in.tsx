import { useMutation } from '@tanstack/react-query';
import { useState } from 'react';
import { ApiError, hasCode, signIn, signInWithToken, wasRejected } from './api.js';
import { Choice, Input, valuesOf } from './ui/controls.js';
import { Notice } from './ui/status.js';

const WAYS = [
  { value: 'account', label: 'Account' },
  { value: 'token', label: 'Token' },
];

export function SignIn(props: { hasAccounts: boolean; refusal: unknown; onSignIn: () => void }) {
  const [way, setWay] = useState(props.hasAccounts ? 'account' : 'token');
  const [needsCode, setNeedsCode] = useState(false);
  const asksForCode = (error: unknown) => error instanceof ApiError && error.reason === 'MFA_REQUIRED';
  const isForbidden = hasCode(props.refusal, 'FORBIDDEN');
  const attempt = useMutation({
    // It holds the password.
    gcTime: 0,
    async mutationFn({ token, email, password, code }: ReturnType<typeof valuesOf>) {
      if (token === undefined) await signIn({ email, password, code: code?.trim() });
      else signInWithToken(token);
    },
    onSuccess: props.onSignIn,
    onError: (error) => asksForCode(error) && setNeedsCode(true),
  });

  return (
    <form
      className="card padded stack"
      // Whatever goes wrong, the browser must not put a secret in the address.
      method="post"
      onSubmit={(event) => {
        event.preventDefault();
        attempt.mutate(valuesOf(event.currentTarget));
      }}
    >
      <h1>Sign in to the console</h1>
      {attempt.isIdle && isForbidden && (
        <Notice tone="bad">
          {asksForCode(props.refusal)
            ? `The console needs a second factor, and this sign-in had none (MFA_REQUIRED).${props.hasAccounts ? " Enrol one with the API's enrolTotp and confirmTotp, then sign in again." : ''}`
            : "That account or token does not pass the console's rule. Sign in with another."}
        </Notice>
      )}
      {attempt.isIdle && !isForbidden && wasRejected() && (
        <Notice tone="warn">Your sign-in has expired or was not accepted.</Notice>
      )}
      {props.hasAccounts && <Choice label="Sign in with" value={way} options={WAYS} onChange={setWay} />}
      {way === 'token' ? (
        <Input
          label="Access token"
          hint="A bearer token or an API key. It is kept in this tab until you close it."
          name="token"
          type="password"
          required
          autoFocus
        />
      ) : (
        <>
          <Input label="Email" name="email" inputMode="email" autoComplete="username" required autoFocus />
          <Input label="Password" name="password" type="password" autoComplete="current-password" required />
          {needsCode && (
            <Input
              label="Code"
              hint="From your authenticator app, or a recovery code."
              name="code"
              autoComplete="one-time-code"
              required
              autoFocus
            />
          )}
        </>
      )}
      {attempt.error && !asksForCode(attempt.error) && <Notice tone="bad">{attempt.error.message}</Notice>}
      <button className="button primary" disabled={attempt.isPending}>
        {attempt.isPending ? 'Signing in…' : 'Sign in'}
      </button>
    </form>
  );
}
