// Prints, as JSON, the public names of the built package in the given folder. It asks the product itself: its
// declarations, its command, and a running server. See README.md.
import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parse, print } from 'graphql';
import ts from 'typescript';

const root = resolve(process.argv[2]);
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.entries(manifest.exports)
  .filter(([, files]) => files.default)
  .map(([path, files]) => ({
    name: join('gatewright', path),
    types: files.default.replace(/js$/, 'd.ts'),
    ...files,
  }));
const load = (entry) => import(pathToFileURL(join(root, entry.default)).href);
const { Account, createServer } = await load(manifest.exports['.']);

const ENV = {
  JWT_SECRET: 'a-secret-for-tests-of-more-than-32-bytes',
  DATABASE_URL: 'sqlite::memory:',
  LOG_LEVEL: 'silent',
};

async function exportedValues() {
  const found = [];
  for (const entry of entries)
    found.push(...Object.keys(await load(entry)).map((name) => `${entry.name} ${name}`));
  return found;
}

/** Each exported type, and its members by path, as far down as they are declared in this package. */
function exportedTypes() {
  const files = entries.map(({ types }) => join(root, types));
  const program = ts.createProgram(files, {
    module: ts.ModuleKind.NodeNext,
    strict: true,
    types: [],
    lib: ['lib.es2023.d.ts'],
  });
  const checker = program.getTypeChecker();
  const isOurs = (symbol) =>
    symbol.declarations?.some((node) => node.getSourceFile().fileName.startsWith(join(root, 'dist')));

  function membersOf(type, path, above) {
    if (above.includes(type)) return [];
    const below = (inner, step) => membersOf(inner, path + step, [...above, type]);
    if (type.isUnion()) return type.types.flatMap((member) => below(member, ''));
    if (checker.isArrayType(type)) return below(checker.getTypeArguments(type)[0], '[]');
    const values = type.getStringIndexType();
    const own = checker
      .getPropertiesOfType(type)
      .filter((member) => isOurs(member) && /^[a-z]/i.test(member.name));
    return [
      ...(values ? below(values, '.*') : []),
      ...own.flatMap((member) => [
        `${path}.${member.name}`,
        ...below(checker.getTypeOfSymbol(member), `.${member.name}`),
      ]),
    ];
  }

  /** Some members of a generic alias, such as `FullContext`, show only where it is used with its default arguments. */
  function typeOf(symbol) {
    const [declaration] = symbol.declarations;
    const find = (node) =>
      ts.isTypeReferenceNode(node) && !node.typeArguments && node.typeName.text === symbol.name
        ? node
        : ts.forEachChild(node, find);
    const use =
      ts.isTypeAliasDeclaration(declaration) &&
      declaration.typeParameters &&
      find(declaration.getSourceFile());
    return use ? checker.getTypeFromTypeNode(use) : checker.getDeclaredTypeOfSymbol(symbol);
  }

  return entries.flatMap(({ name }, index) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(files[index])))
      .flatMap((exported) => {
        const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
        if (!(symbol.flags & ts.SymbolFlags.Type)) return [];
        const path = `${name} ${exported.name}`;
        return [path, ...membersOf(typeOf(symbol), path, [])];
      }),
  );
}

/** Start-up answers an unknown key with the keys that it knows there. A key may hold a section, or a list or map of them. */
async function configKeys(path = '', place = (value) => value, above = []) {
  const UNKNOWN = 'zzzzzzzzzzzz';
  const typeDefs = 'type Query { a: Int @public }';
  const config = { typeDefs, ...place({ [UNKNOWN]: 1 }), yyyyyyyyyyyy: 1 };
  const { message } = await createServer(config, { env: ENV }).catch((error) => error);
  const [, keys] = new RegExp(`${UNKNOWN}: Unknown key. The keys here are (.*)\\.$`, 'm').exec(message) ?? [];
  // A section may hold itself, as a rule's `anyOf` does.
  if (above.includes(keys)) return [];
  const found = [];
  for (const key of keys?.split(', ') ?? []) {
    found.push(path + key);
    for (const [step, wrap] of [
      ['.', (value) => value],
      ['[].', (value) => [value]],
      ['.*.', (value) => ({ A: value })],
    ])
      found.push(
        ...(await configKeys(path + key + step, (value) => place({ [key]: wrap(value) }), [...above, keys])),
      );
  }
  return found;
}

function directives() {
  const folder = join(root, 'schema');
  const files = readdirSync(folder).filter((name) => name.endsWith('.graphql'));
  return files
    .flatMap((file) => parse(readFileSync(join(folder, file), 'utf8')).definitions)
    .flatMap(({ name, arguments: args, locations, repeatable, fields, values }) => {
      const owner = (locations ? '@' : '') + name.value;
      return [
        owner,
        ...(repeatable ? [`${owner} repeatable`] : []),
        ...(locations ?? []).map(({ value }) => `${owner} on ${value}`),
        // An argument may become optional, so its last "!" is left out.
        ...(args ?? fields ?? []).map(
          (input) => `${owner} ${input.name.value}: ${print(input.type).replace(/!$/, '')}`,
        ),
        ...(values ?? []).map((value) => `${owner} ${value.name.value}`),
      ];
    });
}

/** The command's own definition, caught as it is about to read its arguments. A `--help` for each would take seconds. */
async function commands() {
  const { Command } = createRequire(join(root, 'package.json'))('commander');
  const programs = [];
  Command.prototype.parseAsync = async function () {
    programs.push(this);
  };
  await import(pathToFileURL(join(root, manifest.bin.gatewright)).href);

  function namesOf(command, above) {
    const name = `${above}${command.name()}`;
    const flags = command.options.flatMap(({ short, long, argChoices = [] }) => [
      ...(short ? [short] : []),
      long,
      ...argChoices.map((choice) => `${long} ${choice}`),
    ]);
    return [
      name,
      ...flags.map((flag) => `${name} ${flag}`),
      ...command.commands.flatMap((each) => namesOf(each, `${name} `)),
    ];
  }
  return programs.flatMap((program) => namesOf(program, ''));
}

const ROUTES = [
  'GET /graphql',
  'POST /graphql',
  'GET /healthz',
  'GET /readyz',
  'GET /metrics',
  'POST /oauth/token',
  'GET /.well-known/jwks.json',
  'GET /.well-known/oauth-authorization-server',
  'GET /.well-known/openid-configuration',
];

/** Requests that fail, each in its own way: a body, and a bearer token. */
function failingRequests({ accessToken }) {
  const signUp = (email, password) =>
    `mutation { signUp(email: "${email}", password: "${password}") { expiresIn } }`;
  return [
    ['{ me { id } }'],
    ['{ me { id } }', 'not-a-token'],
    ['{ accounts { nodes { id } } }', accessToken],
    ['{ vault }', accessToken],
    ['{ a: scarce b: scarce }'],
    ['{ missing }'],
    ['{ broken }'],
    [`{ me { ${'self { '.repeat(200)} id ${'} '.repeat(200)} } }`],
    [signUp('ann@example.com', 'seven herons wade upstream')],
    [signUp('no address', 'seven herons wade upstream')],
    ...['short', 'password', 'a long one '.repeat(30)].map((password) => [
      signUp('bob@example.com', password),
    ]),
    ['mutation { signIn(email: "ann@example.com", password: "wrong") { expiresIn } }'],
    ['mutation { verifyEmail(token: "wrong") }'],
    ['mutation { requestPasswordReset(email: "ann@example.com") }'],
    ['{'],
    ['{ unknown }'],
    [{}],
    [{ query: '{ scarce }', operationName: 'Other' }],
    [{ extensions: { persistedQuery: { version: 1, sha256Hash: '0'.repeat(64) } } }],
  ];
}

/** What a server with every part turned on reads from its environment, gives its resolvers, and answers. */
async function running() {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const environment = [];
  const env = new Proxy(
    {
      ...ENV,
      JWT_PRIVATE_KEY: privateKey.export({ type: 'pkcs8', format: 'pem' }),
      JWT_ISSUER: 'https://api.example.com',
      METRICS_TOKEN: 'a-token-for-the-metrics',
    },
    { get: (values, name) => (/^[A-Z_]+$/.test(String(name)) && environment.push(name), values[name]) },
  );
  const config = {
    typeDefs: `
      type Query {
        contextKeys: [String!]! @public
        vault: Int @auth(mfa: true)
        scarce: Int @public @rateLimit(max: 1, window: "1h")
        missing: Int @public
        broken: Int @public
      }
      extend type Account { self: Account }`,
    resolvers: {
      Account: { self: (account) => account },
      Query: {
        contextKeys: (_, __, context) => Object.keys(context),
        vault: () => 1,
        scarce: () => 1,
        missing: (_, __, { em }) => em.findOneOrFail(Account, { id: 'none' }),
        broken: () => Promise.reject(new Error('Broken.')),
      },
    },
    accounts: {},
    jobs: { idle() {} },
  };
  const server = await createServer(config, { env });
  try {
    const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
    async function post(body, token) {
      const response = await globalThis.fetch(url, {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
        body: JSON.stringify(typeof body === 'string' ? { query: body } : body),
      });
      return response.json();
    }
    const routes = [];
    for (const route of ROUTES) {
      const [method, path] = route.split(' ');
      const { status } = await globalThis.fetch(url.replace('/graphql', path), { method });
      if (status !== 404 && status !== 405) routes.push(route);
    }
    const { data } = await post(
      'mutation { signUp(email: "ann@example.com", password: "plum tractor violin") { accessToken } }',
    );
    const errorCodes = [];
    for (const [body, token] of failingRequests(data.signUp)) {
      const { code, reason } = (await post(body, token)).errors?.[0].extensions ?? {};
      if (code) errorCodes.push(code, ...(reason ? [`${code} ${reason}`] : []));
    }
    return { contextKeys: (await post('{ contextKeys }')).data.contextKeys, environment, routes, errorCodes };
  } finally {
    await server.close();
  }
}

const surface = {
  values: await exportedValues(),
  types: exportedTypes(),
  configKeys: await configKeys(),
  directives: directives(),
  commands: await commands(),
  ...(await running()),
};
const sorted = Object.entries(surface).map(([kind, names]) => [kind, [...new Set(names)].sort()]);
console.log(JSON.stringify(Object.fromEntries(sorted), null, 2));
