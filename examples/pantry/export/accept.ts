function weightsOf(accept: string): Map<string, number> {
  return new Map(
    accept.split(',').map((entry) => {
      const [range = '', ...parameters] = entry.split(';').map((part) => part.trim().toLowerCase());
      const weight = parameters.find((parameter) => parameter.startsWith('q='));
      return [range, weight ? Number(weight.slice(2)) : 1];
    }),
  );
}

/** The offer that an `Accept` header weighs highest. The most specific range gives a weight, and the first offer wins a tie. */
export function preferred<Offer extends { type: string }>(
  offers: readonly Offer[],
  accept: string | undefined,
): Offer | undefined {
  const weights = weightsOf(accept || '*/*');
  const weightOf = ({ type }: Offer) =>
    weights.get(type) ?? weights.get(type.replace(/\/.*/, '/*')) ?? weights.get('*/*') ?? 0;
  return offers.filter((offer) => weightOf(offer) > 0).sort((a, b) => weightOf(b) - weightOf(a))[0];
}
