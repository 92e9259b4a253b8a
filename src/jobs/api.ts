export type JobsApi = object;
export interface JobService {
  for(scope?: object): JobsApi;
}
