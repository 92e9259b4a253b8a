/** Says which tests were skipped for want of a service, and fails the run if TEST_SKIP_NOTHING is set. */
export default class SkipReporter {
  #error;

  onRunComplete(_contexts, run) {
    const skipped = new Map();
    for (const test of run.testResults.flatMap((file) => file.testResults)) {
      const reason = test.status === 'pending' && /\[needs ([^\]]+)\]/.exec(test.fullName)?.[1];
      if (reason) skipped.set(reason, (skipped.get(reason) ?? 0) + 1);
    }
    for (const [reason, count] of skipped) console.log(`Skipped ${count} tests that need ${reason}.`);
    const failed = run.numFailedTests + run.numRuntimeErrorTestSuites;
    console.log(`${run.numPassedTests} passed, ${failed} failed, ${run.numPendingTests} skipped`);
    if (process.env.TEST_SKIP_NOTHING && run.numPendingTests > 0) {
      this.#error = new Error('TEST_SKIP_NOTHING is set, and tests were skipped.');
    }
  }

  getLastError() {
    return this.#error;
  }
}
