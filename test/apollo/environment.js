import Environment from '../support/environment.js';

/** Lets a test file change the tests that a library has defined in it, before they run. */
export default class Rearranging extends Environment {
  handleTestEvent({ name }, { rootDescribeBlock }) {
    if (name === 'run_start') this.global.rearrangeTests?.(rootDescribeBlock);
  }
}
