import './data/orm/version-check.js';

export { Account } from './accounts/index.js';
export type { AccountMail, OnCreateContext } from './accounts/index.js';
export type { RowFilter } from './auth/questions.js';
export type { Em as EntityManager } from './data/entities.js';
export type { Connection } from './data/read/pages/batched.js';
export type { JobContext } from './jobs/options.js';
export type { LimitStore } from './limits/stores/custom.js';
export type { Mail } from './mail/message.js';
export type { Context, FullContext } from './operation/context/context.js';
export type { ErrorCode } from './platform/errors.js';
export { StartupError } from './platform/problems.js';
export type { Viewer } from './platform/viewer.js';
export type { FileUpload } from './uploads/file.js';
export { defineConfig, defineModule, type Config, type Module, type Policy } from './config/config.js';
export type { Explanation } from './server/explain/types.js';
export { createServer } from './server/server.js';
export type { Server, ServerOptions } from './server/types.js';
