import { Readable } from 'node:stream';
import type { Config, Connection } from 'gatewright';
import { preferred } from './accept.js';
import { COLUMNS, FORMATS, type Format, type Row } from './formats.js';

type Page = Pick<Connection<Row>, 'nodes' | 'pageInfo'>;

// By key, which never changes: a product whose date is edited during an export still appears once.
const PAGE = `query ($after: String) {
  products(orderBy: ADDED, first: 100, after: $after) {
    nodes { ${COLUMNS.join(' ')} }
    pageInfo { hasNextPage endCursor }
  }
}`;

/** One chunk for each page. A page is read only when the stream asks for more. */
async function* chunks(format: Format, page: Page, read: (after: string | null) => Promise<Page>) {
  let index = 0;
  const lines = ({ nodes }: Page) => nodes.map((row) => format.line(row, index++)).join('');

  yield (format.header ?? '') + lines(page);
  while (page.pageInfo.hasNextPage) {
    page = await read(page.pageInfo.endCursor);
    yield lines(page);
  }
  if (format.footer) yield format.footer;
}

export const routes: Config['routes'] = (app) => {
  // Fastify would answer a HEAD by reading the whole export and throwing it away.
  app.get('/export', { exposeHeadRoute: false }, async (request, reply) => {
    // CORS may have put Origin there already.
    reply.header('vary', [reply.getHeader('vary') ?? [], 'Accept'].flat().join(', '));
    const format = preferred(FORMATS, request.headers.accept);
    if (!format) {
      const message = `Accept must allow one of ${FORMATS.map(({ type }) => type).join(', ')}.`;
      return reply.status(406).send({ errors: [{ message, extensions: { code: 'NOT_ACCEPTABLE' } }] });
    }
    const read = async (after: string | null) =>
      (await request.execute<{ products: Page }>(PAGE, { after })).data.products;

    // The first page is read before anything is sent, so a refusal has its own status. If a later one fails, Fastify
    // drops the connection without the closing chunk, so no client takes a part for the whole.
    const first = await read(null);
    return reply
      .type(`${format.type}; charset=utf-8`)
      .header('content-disposition', `attachment; filename="pantry.${format.extension}"`)
      .send(Readable.from(chunks(format, first, read), { objectMode: false }));
  });
};
