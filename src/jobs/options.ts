import { z } from 'zod';

export type JobDefinition = unknown;
export const jobsShape = z.record(z.string(), z.unknown());
