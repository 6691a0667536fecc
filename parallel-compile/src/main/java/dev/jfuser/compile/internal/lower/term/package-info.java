/** A segment's elements as scalar terms, before any loop has an order. */
@NullMarked
package dev.jfuser.compile.internal.lower.term;

import org.jspecify.annotations.NullMarked;
