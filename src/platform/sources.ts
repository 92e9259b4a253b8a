// Two deployments of a project may group rows differently. Neither then knows which of the other's groups a write touches.
const ALIKE = 'grouping:';
const UNLIKE = 'other-grouping:';

/** A result that depends on groups of rows also depends on this. */
export const alikeSource = (grouping: string): string => ALIKE + grouping;

/** A write that names its groups also names this, which stands for the `alikeSource` of every other grouping. */
export const unlikeSource = (grouping: string): string => UNLIKE + grouping;

export const groupingHeld = (source: string): string | undefined =>
  source.startsWith(ALIKE) ? source.slice(ALIKE.length) : undefined;

export const groupingSpared = (source: string): string | undefined =>
  source.startsWith(UNLIKE) ? source.slice(UNLIKE.length) : undefined;
