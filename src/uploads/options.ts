import type { z } from 'zod';
import { count, section } from '../platform/shape.js';

export const uploadsShape = section({
  /** The bytes of one file. Default 10 MiB. */
  maxBytes: count,
  /** The files of one request. Default 10. */
  maxFiles: count,
});

export interface UploadOptions extends z.infer<typeof uploadsShape> {}

export function uploadLimitsOf(options: UploadOptions): Required<UploadOptions> {
  return { maxBytes: options.maxBytes ?? 10 * 1024 * 1024, maxFiles: options.maxFiles ?? 10 };
}
