package dev.jfuser.onnx.internal.operators;

/**
 * What a graph may take for granted about its calls.
 *
 * @param usual whether the graph need only serve the usual calls, and may refuse others that the
 *     model allows, such as one in which a computed size of a Reshape is 0 and copies an axis
 * @param namesAreNotOne whether no size that is still named can be 1
 */
public record Assumptions(boolean usual, boolean namesAreNotOne) {
  public static final Assumptions USUAL = new Assumptions(true, false);
  public static final Assumptions NONE = new Assumptions(false, false);

  public Assumptions withNamesNotOne() {
    return new Assumptions(usual, true);
  }
}
