/** Loops around terms: pointwise, row, column and serial schedules. */
@NullMarked
package dev.jfuser.compile.internal.lower.schedule;

import org.jspecify.annotations.NullMarked;
