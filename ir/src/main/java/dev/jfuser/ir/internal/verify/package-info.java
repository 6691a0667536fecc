/** Checks that a graph is well formed, after each pass that rewrites it. */
@NullMarked
package dev.jfuser.ir.internal.verify;

import org.jspecify.annotations.NullMarked;
