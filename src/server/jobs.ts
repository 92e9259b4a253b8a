import type { OwnTables } from '../data/own-tables.js';
import type { JobService } from '../jobs/api.js';

export const jobTables = (_api: object): OwnTables[] => [];
export const startJobs = (_parts: object): Promise<{ service: JobService; close: () => void }> =>
  Promise.resolve({ service: { for: () => ({}) }, close: () => undefined });
