import { badRequest } from './errors.js';

/** Only renames, and fills in the model, which an answer must name. The schema checks the values. */
export function readRequest(body: unknown, defaultModel: string | undefined) {
  if (typeof body !== 'object' || body === null || Array.isArray(body))
    throw badRequest('The body must be a JSON object.');
  const {
    model,
    messages,
    max_tokens,
    max_completion_tokens,
    temperature,
    top_p: topP,
    stop,
    stream,
    stream_options,
    ...others
  } = body as Record<string, unknown>;
  // To drop `tools` or `response_format` in silence would give an answer that the caller did not ask for.
  const unknown = Object.keys(others).find((name) => others[name] !== null);
  if (unknown !== undefined) throw badRequest(`This gateway does not support ${unknown}.`, unknown);
  if (typeof (stream ?? false) !== 'boolean') throw badRequest('stream must be true or false.', 'stream');
  return {
    input: {
      model: model ?? defaultModel,
      messages,
      maxTokens: max_completion_tokens ?? max_tokens,
      temperature,
      topP,
      stop,
    },
    stream: stream === true,
    includeUsage: (stream_options as { include_usage?: unknown } | null | undefined)?.include_usage === true,
  };
}
