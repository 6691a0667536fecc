/** Tokenizing, and batching by length. */
@NullMarked
package dev.jfuser.embeddings.internal;

import org.jspecify.annotations.NullMarked;
