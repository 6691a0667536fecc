/** Stages for matrix products. */
@NullMarked
package dev.jfuser.compile.internal.lower.product;

import org.jspecify.annotations.NullMarked;
