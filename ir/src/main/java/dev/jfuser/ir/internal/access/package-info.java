/** The one way from internal code into the public types. */
@NullMarked
package dev.jfuser.ir.internal.access;

import org.jspecify.annotations.NullMarked;
