/** Proofs about a whole graph: which rows are independent, and what an index may be. */
@NullMarked
package dev.jfuser.ir.internal.analysis;

import org.jspecify.annotations.NullMarked;
