import type { Context } from 'gatewright';
import { GraphQLError } from 'graphql';
import type { Prompt } from '../prompt.js';
import { eventsOf, textOf } from './events.js';
import { causeOf, refusalOf, unavailable } from './failures.js';
import type { Settings } from './settings.js';

export interface Tokens {
  prompt: number;
  completion: number;
}

export interface Piece {
  text: string;
  finishReason?: string | null;
  tokens?: Tokens | null;
}

export interface Model {
  id: string;
  created: number;
  ownedBy: string;
}

interface Chunk {
  error?: unknown;
  choices?: { delta?: { content?: string | null }; finish_reason?: string | null }[];
  usage?: { prompt_tokens?: unknown; completion_tokens?: unknown } | null;
}

type Caller = Pick<Context, 'signal' | 'log'>;

/** Within the time that `/readyz` gives a check. */
const CHECK_TIMEOUT_MS = 1400;
/** Anyone may ask for `/readyz`, and must not be able to use up the key's allowance of requests. */
const CHECK_EVERY_MS = 10_000;
const NO_URL = 'No model service is set. Start the gateway with UPSTREAM_URL.';

const isCount = (value: unknown): value is number =>
  typeof value === 'number' && Number.isInteger(value) && value >= 0 && value < 2 ** 31;

async function* readPieces(texts: AsyncIterable<string>): AsyncGenerator<Piece> {
  let isFinished = false;
  for await (const data of eventsOf(texts)) {
    if (data === '[DONE]') return;
    const { error, choices, usage } = JSON.parse(data) as Chunk;
    if (error) throw unavailable('The model service failed in the middle of its answer.');
    const { delta, finish_reason: finishReason } = choices?.[0] ?? {};
    const { prompt_tokens: prompt, completion_tokens: completion } = usage ?? {};
    isFinished ||= Boolean(finishReason);
    const tokens = isCount(prompt) && isCount(completion) ? { prompt, completion } : null;
    yield { text: delta?.content ?? '', finishReason, tokens };
  }
  if (!isFinished) throw unavailable('The model service did not finish its answer.');
}

async function* readModels(texts: AsyncIterable<string>): AsyncGenerator<Model> {
  let json = '';
  for await (const text of texts) json += text;
  const { data } = JSON.parse(json) as { data: { id: string; created?: unknown; owned_by?: string }[] };
  for (const { id, created, owned_by } of data)
    yield { id, created: isCount(created) ? created : 0, ownedBy: owned_by ?? 'unknown' };
}

/** An OpenAI-compatible model service. */
export class Upstream {
  readonly #settings: Settings;
  #lastCheck: { at: number; result: Promise<boolean> } | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  get defaultModel(): string | undefined {
    return this.#settings.model;
  }

  /** True if the service lists its models for our key, which costs no tokens. Otherwise it throws the reason. */
  check(): Promise<boolean> {
    const at = performance.now();
    if (!this.#lastCheck || at - this.#lastCheck.at >= CHECK_EVERY_MS)
      this.#lastCheck = { at, result: this.#checkNow() };
    return this.#lastCheck.result;
  }

  async models(caller: Caller): Promise<Model[]> {
    const models = [];
    for await (const model of this.#call('/models', undefined, readModels, caller)) models.push(model);
    return models;
  }

  /** Always a stream, so that what was written is known even if the call is cut short. */
  complete(prompt: Prompt, caller: Caller): AsyncGenerator<Piece> {
    const body = {
      model: prompt.model,
      messages: prompt.messages,
      max_tokens: prompt.maxTokens,
      temperature: prompt.temperature ?? undefined,
      top_p: prompt.topP ?? undefined,
      stop: prompt.stop ?? undefined,
      stream: true,
      stream_options: { include_usage: true },
    };
    return this.#call('/chat/completions', body, readPieces, caller);
  }

  async #checkNow(): Promise<boolean> {
    if (!this.#settings.url) throw new Error(NO_URL);
    const response = await this.#send('/models', undefined, AbortSignal.timeout(CHECK_TIMEOUT_MS)).catch(
      (error: unknown) => {
        throw new Error(`The model service could not be reached (${causeOf(error)}).`);
      },
    );
    await response.body?.cancel();
    if (!response.ok) throw new Error(`The model service answered /models with status ${response.status}.`);
    return true;
  }

  #send(path: string, body: object | undefined, signal: AbortSignal): Promise<Response> {
    const { url, key } = this.#settings;
    return fetch(`${url}${path}`, {
      method: body ? 'POST' : 'GET',
      headers: { 'content-type': 'application/json', ...(key && { authorization: `Bearer ${key}` }) },
      body: body && JSON.stringify(body),
      // A prompt goes to the address that was set, and to no other.
      redirect: 'manual',
      signal,
    });
  }

  async *#call<T>(
    path: string,
    body: object | undefined,
    read: (texts: AsyncIterable<string>) => AsyncIterable<T>,
    { signal, log }: Caller,
  ): AsyncGenerator<T> {
    const { url, timeoutMs } = this.#settings;
    if (!url) throw unavailable(NO_URL);
    const ending = new AbortController();
    const expire = () => ending.abort(unavailable(`The model service took over ${timeoutMs} ms.`));
    const deadline = setTimeout(expire, timeoutMs);
    try {
      const response = await this.#send(path, body, AbortSignal.any([signal, ending.signal]));
      if (!response.ok || !response.body) throw refusalOf(response);
      yield* read(textOf(response.body));
    } catch (error) {
      signal.throwIfAborted();
      const known = [ending.signal.reason, error].find((one) => one instanceof GraphQLError);
      const failure = known ?? unavailable('The model service could not be reached, or understood.');
      log.warn({ cause: known ? undefined : causeOf(error) }, failure.message);
      throw failure;
    } finally {
      clearTimeout(deadline);
      ending.abort();
    }
  }
}
