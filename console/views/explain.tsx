import { Play, ScanSearch } from 'lucide-react';
import { useRef, useState, type FormEvent, type KeyboardEvent } from 'react';
import { useAddress } from '../address.js';
import { useAnswer } from '../api.js';
import { DraftDocument, ExplainDocument, OverviewDocument } from '../operations.generated.js';
import { CodeInput, Input, valuesOf } from '../ui/controls.js';
import { Empty, Loaded, Notice } from '../ui/status.js';
import { Verdicts, type Explanation } from './explanation.js';

/** What the form holds, as it was typed. */
interface Question {
  document?: string;
  variables?: string;
  viewer?: string;
  operationName?: string;
}

function objectIn(label: string, text = ''): object | null {
  let value: unknown;
  try {
    value = JSON.parse(text.trim() || 'null');
  } catch (error) {
    throw new Error(`${label}: this is not JSON. ${(error as Error).message}`, { cause: error });
  }
  if (typeof value !== 'object' || Array.isArray(value)) throw new Error(`${label}: give a JSON object.`);
  return value;
}

function parse({ document = '', variables, viewer, operationName }: Question) {
  try {
    const parsed = { variables: objectIn('Variables', variables), viewer: objectIn('Viewer', viewer) };
    return { asked: { document, operationName: operationName || null, ...parsed } };
  } catch (error) {
    return { problem: (error as Error).message };
  }
}

/** A link from another view names a field, and the server drafts an operation that reaches it. */
export function Explain() {
  const { params, unlisted } = useAddress();
  const wantsDraft = Boolean(params.field && !params.document);
  const draft = useAnswer(
    DraftDocument,
    { coordinate: params.field ?? '' },
    { enabled: Boolean(params.field) },
  );
  if (wantsDraft && !draft.data) return <Loaded query={draft}>{() => null}</Loaded>;
  const drafted = draft.data?.draft;
  const document = params.document ?? drafted ?? undefined;
  // A sample may fail a constraint that the caller's own value passed.
  const hasSamples = document === drafted && drafted?.includes('(') === true;
  return (
    <>
      {(wantsDraft || hasSamples) && (
        <Notice>
          {drafted ? 'This is a draft, to reach' : 'No operation could be drafted for'}{' '}
          <code>{params.field}</code>.
          {hasSamples &&
            " Its arguments are samples, so a constraint that they fail was not the caller's refusal."}
        </Notice>
      )}
      <Workbench
        question={{ ...params, document, variables: unlisted.variables }}
        isHeld={wantsDraft && hasSamples}
      />
    </>
  );
}

function Workbench({ question, isHeld }: { question: Question; isHeld: boolean }) {
  const { go } = useAddress();
  const answer = useRef<HTMLDivElement>(null);
  const { asked, problem } = parse(question);
  const query = useAnswer(ExplainDocument, asked ?? { document: '' }, {
    enabled: Boolean(asked?.document) && !isHeld,
  });

  function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    const { variables, ...rest } = valuesOf(event.currentTarget);
    go(rest, { variables });
    // On a narrow screen it is below the form.
    answer.current?.scrollIntoView({ block: 'nearest' });
    if (query.isError) void query.refetch();
  }

  return (
    <div className="split form-first">
      <Form question={question} onSubmit={submit} />
      <div ref={answer} className="stack answer">
        {problem ? (
          <Notice tone="bad">{problem}</Notice>
        ) : isHeld ? (
          <Empty icon={ScanSearch} title="Check the sample arguments">
            Put in the caller's own, then press Explain.
          </Empty>
        ) : asked?.document ? (
          <Loaded query={query}>{({ explain }) => <Verdicts {...(explain as Explanation)} />}</Loaded>
        ) : (
          <Empty icon={ScanSearch} title="Ask about an operation">
            You get each field's verdict and rules, the rows that the viewer may read, and the cost.
          </Empty>
        )}
      </div>
    </div>
  );
}

function submitOnControlEnter(event: KeyboardEvent<HTMLFormElement>) {
  if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) event.currentTarget.requestSubmit();
}

function Form(props: { question: Question; onSubmit: (event: FormEvent<HTMLFormElement>) => void }) {
  const { document = '', viewer = '', variables = '', operationName = '' } = props.question;
  const given = { document, viewer, variables, operationName };
  const roles = useAnswer(OverviewDocument, {}, { enabled: false }).data?.overview.roles ?? [];
  const [typed, setTyped] = useState(given);
  // The browser's Back button changes the question under the form.
  const [shown, setShown] = useState(typed);
  if (JSON.stringify(shown) !== JSON.stringify(given)) {
    setShown(given);
    setTyped(given);
  }
  const bind = (name: keyof typeof typed) => ({
    name,
    value: typed[name],
    onChange: ({ target }: { target: { value: string } }) => setTyped({ ...typed, [name]: target.value }),
  });

  return (
    <form className="card padded stack" onSubmit={props.onSubmit} onKeyDown={submitOnControlEnter}>
      <CodeInput label="Operation" rows={7} placeholder="query { … }" required {...bind('document')} />
      <CodeInput
        label="Viewer"
        hint="JSON with id, and any of roles, scopes, tenants and mfa. Empty is anonymous."
        rows={3}
        placeholder={JSON.stringify({ id: '42', roles: roles.slice(0, 1) })}
        {...bind('viewer')}
      />
      <CodeInput
        label="Variables"
        hint="JSON. They are not kept in the address."
        rows={2}
        {...bind('variables')}
      />
      <Input label="Operation name" placeholder="Only if there are several" {...bind('operationName')} />
      <button className="button primary" aria-keyshortcuts="Control+Enter Meta+Enter">
        <Play /> Explain
      </button>
    </form>
  );
}
