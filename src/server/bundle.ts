// How the explorer and the console are served: a page, and files that the build puts in dist/.
import { readFile } from 'node:fs/promises';
import type { FastifyReply } from 'fastify';

export const NO_FRAMING = "base-uri 'none'; frame-ancestors 'none'";

/** The API may be open to any page, whether by `http.cors` or by a host application. These answers are not. */
export function keepToOwnOrigin(reply: FastifyReply): FastifyReply {
  for (const name of Object.keys(reply.getHeaders()).filter((each) => each.startsWith('access-control-')))
    reply.removeHeader(name).raw.removeHeader(name);
  return reply.header('cache-control', 'no-store');
}

interface BundleOptions {
  /** In dist/. */
  readonly folder: string;
  /** The page's `style-src`. */
  readonly styles: string;
}

interface Page {
  readonly title: string;
  /** The id of the element that the script fills. */
  readonly element: string;
  /** The address of the script and the style sheet, less the extension. */
  readonly files: string;
  readonly settings: object;
}

export class Bundle {
  constructor(private readonly options: BundleOptions) {}

  sendPage(reply: FastifyReply, { title, element, files, settings }: Page): FastifyReply {
    const html = `<!doctype html>
<html lang="en">
<head>
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${files}.css">
</head>
<body>
<div id="${element}"><noscript>${title} needs JavaScript.</noscript></div>
<script id="settings" type="application/json">${JSON.stringify(settings).replaceAll('<', '\\u003c')}</script>
<script src="${files}.js"></script>
</body>
</html>`;
    return this.#send(reply, 'text/html', html);
  }

  /** `name` is from a fixed list, and never a caller's text. */
  async sendFile(reply: FastifyReply, name: string): Promise<FastifyReply> {
    const body = await readFile(new URL(`../../dist/${this.options.folder}/${name}`, import.meta.url));
    return this.#send(reply, name.endsWith('.css') ? 'text/css' : 'text/javascript', body);
  }

  #send(reply: FastifyReply, type: string, body: string | Buffer): FastifyReply {
    // Fonts and icons are inside the style sheet.
    const policy = `default-src 'none'; script-src 'self'; connect-src 'self'; style-src ${this.options.styles}; font-src data:; img-src data:; form-action 'none'; ${NO_FRAMING}`;
    return keepToOwnOrigin(reply)
      .header('content-security-policy', policy)
      .type(`${type}; charset=utf-8`)
      .send(body);
  }
}
