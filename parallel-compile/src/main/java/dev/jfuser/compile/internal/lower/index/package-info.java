/** Indices as polynomials in the loop variables. */
@NullMarked
package dev.jfuser.compile.internal.lower.index;

import org.jspecify.annotations.NullMarked;
