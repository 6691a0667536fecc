/** Stages that can run on one strip of rows at a time. */
@NullMarked
package dev.jfuser.compile.internal.lower.strip;

import org.jspecify.annotations.NullMarked;
