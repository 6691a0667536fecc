package dev.jfuser.jmh;

import java.util.List;

/** One implementation of one row, set up and ready to be timed. */
interface Work extends AutoCloseable {
  /** Does the work once. */
  void run() throws Exception;

  /** Does the work once, and returns the elements of each result. */
  default List<float[]> results() throws Exception {
    run();
    return List.of();
  }

  /** Returns the same work for one more thread, sharing what a service would share. */
  default Work forAnotherThread() {
    return this;
  }

  /** Finds the results by which some work is checked. */
  interface Results {
    List<float[]> of(Work timed) throws Exception;
  }

  /** Returns work that is timed as this is, and checked by other results. */
  default Work withResults(Results results) {
    Work timed = this;
    return new Work() {
      @Override
      public void run() throws Exception {
        timed.run();
      }

      @Override
      public List<float[]> results() throws Exception {
        return results.of(timed);
      }

      @Override
      public void close() {
        timed.close();
      }
    };
  }

  @Override
  default void close() {}
}
