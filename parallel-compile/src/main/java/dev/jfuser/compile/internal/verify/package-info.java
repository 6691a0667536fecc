/** Checks that a kernel keeps the rules of the kernel IR. */
@NullMarked
package dev.jfuser.compile.internal.verify;

import org.jspecify.annotations.NullMarked;
