package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.Node;
import org.jspecify.annotations.Nullable;

/**
 * A local identity of the algebra. It changes no result, beyond how a sum is accumulated and
 * scaled.
 */
@FunctionalInterface
interface Rule {
  /** Returns a simpler node with the same type, shape and elements, or null if it knows none. */
  @Nullable Node apply(Node node, Rewriter rewriter);
}
