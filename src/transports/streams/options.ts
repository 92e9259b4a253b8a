import type { z } from 'zod';
import { parseDuration, timerDelay } from '../../platform/duration.js';
import { count, duration, section } from '../../platform/shape.js';

/** `SubscriptionOptions`, with every default filled in. */
export interface StreamSettings extends Required<Omit<SubscriptionOptions, 'heartbeat' | 'initTimeout'>> {
  readonly heartbeatMs: number;
  readonly initTimeoutMs: number;
}

/** `ws` takes a larger limit for none. */
const INT32_MAX = 2 ** 31 - 1;

export const subscriptionsShape = section({
  /** How often a client is pinged. One that has not answered by the next ping is dropped. Default `"15s"`. */
  heartbeat: duration,
  /** How long a socket may take to send `connection_init`, before it is closed with 4408. Default `"10s"`. */
  initTimeout: duration,
  /** A client with more than this still unsent is dropped, instead of being sent more. Default 4 MiB. */
  maxBufferedBytes: count,
  /** A longer message from a client closes its socket with 1009. Default: `limits.maxBodyBytes`. */
  maxMessageBytes: count,
  /** The operations that one socket may have open. A further one is refused. Default 100. */
  maxPerConnection: count,
});

export interface SubscriptionOptions extends z.infer<typeof subscriptionsShape> {}

export function streamSettings(options: SubscriptionOptions = {}, maxBodyBytes: number): StreamSettings {
  return {
    heartbeatMs: timerDelay(parseDuration(options.heartbeat ?? '') ?? 15_000),
    initTimeoutMs: timerDelay(parseDuration(options.initTimeout ?? '') ?? 10_000),
    maxBufferedBytes: options.maxBufferedBytes ?? 4 * 1024 * 1024,
    maxMessageBytes: Math.min(options.maxMessageBytes ?? maxBodyBytes, INT32_MAX),
    maxPerConnection: options.maxPerConnection ?? 100,
  };
}
