import { defineModule } from 'gatewright';

/** As RFC 8187 asks, which escapes four more characters than a URL does. */
const encode = (text: string) =>
  encodeURIComponent(text).replace(/['()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);

export const downloads = defineModule({
  routes(app) {
    app.get<{ Params: { id: string } }>('/attachments/:id', async (request, reply) => {
      // This runs as the caller, so the schema's rules and limits apply.
      const { data } = await request.execute<{ attachment: { filename: string; base64: string } | null }>(
        'query ($id: ID!) { attachment(id: $id) { filename base64 } }',
        request.params,
      );
      if (!data.attachment) return reply.code(404).send({ message: 'There is no such attachment.' });
      // Always a download, so that an uploaded page cannot run on this origin.
      return reply
        .type('application/octet-stream')
        .header('content-disposition', `attachment; filename*=UTF-8''${encode(data.attachment.filename)}`)
        .send(Buffer.from(data.attachment.base64, 'base64'));
    });
  },
});
