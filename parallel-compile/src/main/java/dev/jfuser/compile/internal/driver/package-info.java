/** Runs the passes that turn a graph into an executable, as far as calls need it. */
@NullMarked
package dev.jfuser.compile.internal.driver;

import org.jspecify.annotations.NullMarked;
