import { Search } from 'lucide-react';
import { useEffect, useId, useRef, type ComponentProps, type ReactNode } from 'react';

interface Labelled {
  label: string;
  hint?: string;
}

function Field({
  label,
  hint,
  children,
}: Labelled & { children: (ids: { id: string; 'aria-describedby'?: string }) => ReactNode }) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, 'aria-describedby': hint && `${id}-hint` })}
      {hint && (
        <span id={`${id}-hint`} className="muted small">
          {hint}
        </span>
      )}
    </div>
  );
}

const VERBATIM = { spellCheck: false, autoCapitalize: 'off', autoComplete: 'off' } as const;

export function Input({ label, hint, ...rest }: Labelled & ComponentProps<'input'>) {
  return <Field {...{ label, hint }}>{(ids) => <input {...VERBATIM} {...ids} {...rest} />}</Field>;
}

export function CodeInput({ label, hint, ...rest }: Labelled & ComponentProps<'textarea'>) {
  return (
    <Field {...{ label, hint }}>
      {(ids) => <textarea className="mono" {...VERBATIM} {...ids} {...rest} />}
    </Field>
  );
}

export function Select({ label, hint, ...rest }: Labelled & ComponentProps<'select'>) {
  return <Field {...{ label, hint }}>{(ids) => <select {...ids} {...rest} />}</Field>;
}

/** What a form's controls hold, by their names. */
export function valuesOf(form: HTMLFormElement): Record<string, string | undefined> {
  return Object.fromEntries(
    [...new FormData(form)].flatMap(([name, value]) => (typeof value === 'string' ? [[name, value]] : [])),
  );
}

const TYPING_PAUSE_MS = 150;

/** Reports its text once typing pauses. `/` focuses it. */
export function SearchBox(props: { label: string; value: string; onChange: (value: string) => void }) {
  const { label, value } = props;
  const input = useRef<HTMLInputElement>(null);
  const timer = useRef<number>(undefined);
  const latest = useRef(props);

  useEffect(() => {
    latest.current = props;
  });
  useEffect(() => {
    if (input.current && timer.current === undefined) input.current.value = value;
  }, [value]);
  useEffect(() => {
    function focusOnSlash(event: KeyboardEvent) {
      const isTyping = event.target instanceof Element && event.target.matches('input, textarea, select');
      if (event.key !== '/' || isTyping) return;
      event.preventDefault();
      input.current?.focus();
    }
    addEventListener('keydown', focusOnSlash);
    return () => {
      removeEventListener('keydown', focusOnSlash);
      clearTimeout(timer.current);
    };
  }, []);

  function typed(text: string) {
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => {
      timer.current = undefined;
      latest.current.onChange(text);
    }, TYPING_PAUSE_MS);
  }

  return (
    <div className="search">
      <Search />
      <input
        ref={input}
        type="search"
        aria-label={label}
        aria-keyshortcuts="/"
        placeholder={label}
        onChange={(event) => typed(event.target.value)}
        {...VERBATIM}
      />
    </div>
  );
}

/** One of a few options, all in view. */
export function Choice<Value extends string>(props: {
  label: string;
  value: string;
  options: readonly { value: Value; label: string; icon?: ReactNode }[];
  onChange: (value: Value) => void;
}) {
  return (
    <div className="choice" role="group" aria-label={props.label}>
      {props.options.map(({ value, label, icon }) => (
        <button
          key={value}
          type="button"
          aria-pressed={value === props.value}
          aria-label={label}
          title={icon ? label : undefined}
          onClick={() => props.onChange(value)}
        >
          {icon ?? label}
        </button>
      ))}
    </div>
  );
}

/** Open while it is rendered. The browser traps the focus, and gives it back when it closes. */
export function Confirm(props: {
  title: string;
  action: string;
  isBusy: boolean;
  /** The dialog closes if the promise is fulfilled. The caller shows a failure among `children`. */
  onConfirm: () => Promise<unknown>;
  onClose: () => void;
  children: ReactNode;
}) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const close = () => dialog.current?.close();
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={props.onClose}>
      <div className="stack">
        <h2 id={id}>{props.title}</h2>
        {props.children}
        <div className="inline">
          <button className="button" onClick={close}>
            Cancel
          </button>
          <button
            className="button danger"
            disabled={props.isBusy}
            onClick={() => void props.onConfirm().then(close, () => {})}
          >
            {props.action}
          </button>
        </div>
      </div>
    </dialog>
  );
}
