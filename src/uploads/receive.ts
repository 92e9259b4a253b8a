import {
  getNamedType,
  getNullableType,
  GraphQLError,
  isInputObjectType,
  isListType,
  isScalarType,
  type GraphQLInputType,
  type GraphQLSchema,
} from 'graphql';
import type { Args, Transformer } from '../platform/fields.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import { tooManyFiles, Upload, type UploadFault } from './file.js';
import { UPLOAD } from './scalar.js';

interface UploadScope extends Scope {
  readonly succeededRoots: readonly unknown[];
  readonly deadline: {
    readonly cutBy: GraphQLError | undefined;
    stop(reason: GraphQLError): void;
  };
}

type Inputs = readonly { readonly name: string; readonly type: GraphQLInputType }[];

/** `Upload`, and each input type that leads to it. */
function typesWithUploads(schema: GraphQLSchema): ReadonlySet<unknown> {
  const found = new Set<unknown>([schema.getType(UPLOAD)].filter(isScalarType));
  const inputs = Object.values(schema.getTypeMap()).filter(isInputObjectType);
  // A set's iterator also gives what is added meanwhile.
  for (const inner of found) {
    for (const input of inputs)
      if (Object.values(input.getFields()).some(({ type }) => getNamedType(type) === inner)) found.add(input);
  }
  return found;
}

/** Stops the operation, and gives the reason. With nothing done yet, the HTTP status tells of the fault. */
function stopFor({ message, extensions, status }: UploadFault, scope: UploadScope): GraphQLError {
  const http = scope.succeededRoots.length === 0 ? { http: { status } } : {};
  const reason = new GraphQLError(message, { extensions: { ...extensions, ...http } });
  scope.deadline.stop(reason);
  return reason;
}

/**
 * Lets a resolver read the files in its arguments, and holds its result back until they are whole. A file that fails stops
 * the operation as its deadline would, so nothing commits even if the resolver ignores the error or never returns.
 */
export function receiveFiles(schema: GraphQLSchema, maxFiles: number): Transformer<UploadScope> {
  const types = typesWithUploads(schema);
  const leadsToUpload = ({ type }: Inputs[number]): boolean => types.has(getNamedType(type));

  function uploadsAmong(inputs: Inputs, values: Args): Upload[] {
    return inputs.filter(leadsToUpload).flatMap(({ name, type }) => uploadsIn(values[name], type));
  }

  function uploadsIn(value: unknown, wrapped: GraphQLInputType): Upload[] {
    if (value === null || value === undefined) return [];
    const type = getNullableType(wrapped);
    if (isListType(type)) return [value].flat().flatMap((item) => uploadsIn(item, type.ofType));
    if (isInputObjectType(type)) return uploadsAmong(Object.values(type.getFields()), value as Args);
    return value instanceof Upload ? [value] : [];
  }

  return ({ field }, next) => {
    if (!field.args.some(leadsToUpload)) return next;
    return (source, args, context, info) => {
      const uploads = uploadsAmong(field.args, args);
      if (uploads.length === 0) return next(source, args, context, info);
      const scope = context[SCOPE];
      // One file can be put in thousands of places, and the resolver would store it once for each.
      if (uploads.length > maxFiles) throw stopFor(tooManyFiles(maxFiles), scope);
      const files = [...new Set(uploads.map((upload) => Upload.allow(upload)))];
      scope.reads.unrepeatable('took a file');
      const failure = (): UploadFault | undefined => files.find((file) => file.failure)?.failure;
      const whole = Promise.all(files.map((file) => file.whole));

      async function run(): Promise<unknown> {
        if (failure()) return whole;
        const result = await next(source, args, context, info);
        if (result instanceof Error) throw result;
        for (const file of files) file.want().catch(() => undefined);
        await whole;
        for (const file of files) file.isUsed = true;
        return result;
      }

      const running = run();
      return Promise.race([running, whole.then(() => running)]).catch((error: unknown) => {
        const fault = failure();
        throw fault && !scope.deadline.cutBy ? stopFor(fault, scope) : error;
      });
    };
  };
}
