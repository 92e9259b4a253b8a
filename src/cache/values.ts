import type { Session } from '../data/session.js';
import type { Cache } from './cache.js';
import { Codec, projectKinds } from './codec.js';
import type { Content } from './entries.js';
import { dataKinds } from './kinds.js';
import type { ServeScope } from './lookup.js';

interface ValueRequest extends ServeScope {
  readonly identity: unknown;
  /** Whose em gets the entities of a stored value. */
  readonly session: Session | undefined;
  /** The session that `run` uses. */
  readonly runsIn: () => Session | undefined;
  readonly run: () => Promise<unknown>;
}

export function codecFor(cache: Cache, session: Session | undefined): Codec {
  return new Codec([...projectKinds(cache.options.serializer), ...dataKinds(session)]);
}

/** The stored value, or else what `run` gives. Entities are of the request's session wherever they can be. */
export async function serveValue(cache: Cache, request: ValueRequest): Promise<unknown> {
  const { identity, name, reads, caller, session } = request;
  let made = undefined as { value: unknown } | undefined;

  async function produce(): Promise<Content | undefined> {
    made = { value: await request.run() };
    if (reads.obstacle !== undefined) return undefined;
    // It will not be stored, so it needs no text. The empty one lets the cache say why.
    if (reads.maxAge === 0 || (reads.private && !caller.viewer)) return { text: '' };
    try {
      return { text: await codecFor(cache, request.runsIn()).encode(made.value) };
    } catch (error) {
      // The result around this one can still be stored.
      reads.obstacle = String((error as Error | undefined)?.message);
      return undefined;
    }
  }

  const { content, entry, freshness } = await cache.serve(identity, request, produce);
  if (made && (!content?.text || request.runsIn() === session)) return made.value;

  if (!made && entry) reads.inherit({ ...entry, maxAge: Math.max(0, entry.maxAge - (freshness?.age ?? 0)) });
  try {
    if (content) return codecFor(cache, session).decode(content.text);
  } catch (err) {
    // As when a release has changed an entity or a serialiser.
    request.log.warn({ err }, `${name} could not be restored from the cache.`);
  }
  return made ? made.value : request.run();
}
