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
import { Upload, type UploadFault } from './file.js';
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

/** With nothing done yet, the HTTP status tells of the fault. */
function reasonFor({ message, extensions, status }: UploadFault, scope: UploadScope): GraphQLError {
  const http = scope.succeededRoots.length === 0 ? { http: { status } } : {};
  return new GraphQLError(message, { extensions: { ...extensions, ...http } });
}

/**
 * Lets a resolver read the files in its arguments, and holds its result back until they are whole. A file that fails stops
 * the operation as its deadline would, so nothing commits even if the resolver ignores the error or never returns.
 */
export function receiveFiles(schema: GraphQLSchema): Transformer<UploadScope> {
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
      const files = [...new Set(uploadsAmong(field.args, args).map((upload) => Upload.allow(upload)))];
      if (files.length === 0) return next(source, args, context, info);
      const scope = context[SCOPE];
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
        if (!fault || scope.deadline.cutBy) throw error;
        const reason = reasonFor(fault, scope);
        scope.deadline.stop(reason);
        throw reason;
      });
    };
  };
}
