import { Gauge, SearchX } from 'lucide-react';
import { useState } from 'react';
import { useAddress } from '../address.js';
import { useAnswer } from '../api.js';
import { sourceOf } from '../format.js';
import {
  AllowanceDocument,
  AllowancesDocument,
  HasAccountDocument,
  LimitsDocument,
  type LimitsQuery,
  type Owner,
} from '../operations.generated.js';
import { Input, Select, valuesOf } from '../ui/controls.js';
import { Coordinate, pageOf, Pager, Table } from '../ui/layout.js';
import { Empty, Loaded, Notice } from '../ui/status.js';
import { AllowanceCard } from './allowance.js';

const POLL_MS = 5000;

const OWNERS: Readonly<Record<string, { kind: string; label?: string }>> = {
  viewerId: { kind: 'A viewer', label: 'Viewer id or account email' },
  key: { kind: 'An organisation or key', label: 'Key' },
  ip: { kind: 'An address', label: 'IP address' },
  everyone: { kind: 'Everyone together' },
};

const COUNTED: Readonly<Record<string, string>> = { CALLER: 'caller', IP: 'address', EVERYONE: 'everyone' };

export function Limits() {
  const { params, unlisted } = useAddress();
  const { allowance, request, roles } = params;
  const { args, key: owner = params.owner } = unlisted;
  const by = params.by && Object.hasOwn(OWNERS, params.by) ? params.by : 'viewerId';
  const declared = useAnswer(LimitsDocument, {}, { staleTime: 60_000 });
  const takesArgs = declared.data?.limits.some(({ identityArgs }) => identityArgs.length > 0) ?? false;

  let content;
  if (allowance) content = <OneAllowance id={allowance} requestId={request} />;
  else if (owner || by === 'everyone') content = <OwnersAllowances {...{ by, owner, roles, args }} />;
  else content = <Loaded query={declared}>{(data) => <Declared {...data} />}</Loaded>;
  return (
    <>
      <OwnerForm key={[by, owner, roles, args].join('\n')} {...{ by, owner, roles, args, takesArgs }} />
      {!allowance && owner && by === 'viewerId' && (
        <ViewerNotes viewerId={owner} limits={declared.data?.limits ?? []} />
      )}
      {content}
    </>
  );
}

interface Lookup {
  by: string;
  owner?: string;
  roles?: string;
  args?: string;
}

function OwnerForm({ owner, roles, args, takesArgs, ...props }: Lookup & { takesArgs: boolean }) {
  const { go } = useAddress();
  const [by, setBy] = useState(props.by);
  const label = OWNERS[by]?.label;
  return (
    <form
      className="card padded fields"
      onSubmit={(event) => {
        event.preventDefault();
        const { owner, roles, args } = valuesOf(event.currentTarget);
        // A key function may give an API key, and an argument may be a token.
        const [key, listed] = by === 'key' ? [owner?.trim(), null] : [undefined, owner?.trim()];
        go({ by, owner: listed, roles, allowance: null, request: null, page: null }, { key, args });
      }}
    >
      <Select label="Whose" value={by} onChange={(event) => setBy(event.target.value)}>
        {Object.entries(OWNERS).map(([value, { kind }]) => (
          <option key={value} value={value}>
            {kind}
          </option>
        ))}
      </Select>
      {label && <Input label={label} name="owner" defaultValue={owner} required />}
      {by === 'viewerId' && (
        <Input label="Roles, for a tier" name="roles" defaultValue={roles} placeholder="The account's own" />
      )}
      {takesArgs && <Input label="Arguments" name="args" defaultValue={args} placeholder="JSON, optional" />}
      <button className="button primary">Look up</button>
    </form>
  );
}

/** What a viewer's allowances would not tell. */
function ViewerNotes({ viewerId, limits }: { viewerId: string } & Pick<LimitsQuery, 'limits'>) {
  const hasAccount = useAnswer(HasAccountDocument, { viewerId }).data?.hasAccount;
  const keyNames = [...new Set(limits.flatMap(({ keyName }) => keyName ?? []))];
  return (
    <>
      {hasAccount === false && (
        <Notice tone="warn">
          No account has the id or email address <code>{viewerId}</code>. What follows is for a viewer with
          that id from another source.
        </Notice>
      )}
      {keyNames.length > 0 && (
        <Notice>
          Limits with a key function ({keyNames.join(', ')}) are not listed here. Look them up under “
          {OWNERS.key?.kind}”.
        </Notice>
      )}
    </>
  );
}

function OneAllowance({ id, requestId }: { id: string; requestId?: string }) {
  const query = useAnswer(AllowanceDocument, { id, requestId }, { refetchInterval: POLL_MS });
  return (
    <Loaded query={query}>
      {({ allowance }) =>
        allowance ? (
          <AllowanceCard {...allowance} />
        ) : (
          <Empty icon={SearchX} title="No such allowance">
            Its limit is no longer in the schema.
          </Empty>
        )
      }
    </Loaded>
  );
}

function ownerOf({ by, owner, roles, args }: Lookup): Owner | undefined {
  try {
    return {
      [by]: by === 'everyone' || owner,
      roles: roles?.split(/[\s,]+/).filter(Boolean),
      args: args ? (JSON.parse(args) as unknown) : undefined,
    };
  } catch {
    return undefined;
  }
}

function OwnersAllowances(lookup: Lookup) {
  const { params, go } = useAddress();
  const owner = ownerOf(lookup);
  const options = { enabled: owner !== undefined, refetchInterval: POLL_MS };
  const query = useAnswer(AllowancesDocument, { owner: owner ?? {} }, options);
  if (!owner) return <Notice tone="bad">The arguments are not JSON.</Notice>;
  return (
    <Loaded query={query}>
      {({ allowances }) => {
        if (allowances.length === 0) {
          return (
            <Empty icon={SearchX} title="No limit counts this owner">
              A limit with a key function is found by its key, and one with identityArgs needs the arguments.
            </Empty>
          );
        }
        const fullness = ({ used, max }: (typeof allowances)[number]) => (max > 0 ? used / max : 1);
        const page = pageOf(
          allowances.toSorted((a, b) => fullness(b) - fullness(a)),
          params.page,
        );
        return (
          <>
            <div className="allowances">
              {page.items.map((allowance) => (
                <AllowanceCard key={allowance.id} {...allowance} />
              ))}
            </div>
            <Pager of={page} onChange={(page) => go({ page })} />
          </>
        );
      }}
    </Loaded>
  );
}

function Declared({ limits }: LimitsQuery) {
  const { params, go } = useAddress();
  const page = pageOf(limits, params.page);
  if (limits.length === 0) {
    return (
      <Empty icon={Gauge} title="This project has no limits">
        Put <code>@rateLimit</code> on a field, or set <code>limits.default</code>.
      </Empty>
    );
  }
  return (
    <>
      <h2>The project's limits</h2>
      <Table label="The project's limits">
        <thead>
          <tr>
            <th>Where</th>
            <th>Allowance</th>
            <th className="medium-only outcome">Counted by</th>
            <th className="wide-only source">Declared at</th>
          </tr>
        </thead>
        <tbody>
          {page.items.map(({ coordinate, text, by, keyName, location }, position) => (
            <tr key={position}>
              <th scope="row">
                <Coordinate of={coordinate} />
              </th>
              <td>{text}</td>
              <td className="medium-only muted">{keyName ? `key ${keyName}` : COUNTED[by]}</td>
              <td className="wide-only muted">
                <code>{sourceOf(location)}</code>
              </td>
            </tr>
          ))}
        </tbody>
      </Table>
      <Pager of={page} onChange={(page) => go({ page })} />
    </>
  );
}
