package dev.jfuser.container.internal;

import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.Lock;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Holds statements in a container that it may share with others. Safe for any number of threads;
 * each method is atomic. After {@link #close}, the other methods throw {@link
 * IllegalStateException}.
 *
 * @param <O> the subclass, which keeps all its state in statements
 */
public abstract class Owner<O extends Owner<O>> implements AutoCloseable {
  // OPEN -> CLOSED, where ledger is null. The field changes only under the write lock of the
  // container of the ledger that it held, so whoever locks that container and then finds the field
  // unchanged has it for as long as they hold the lock. Whoever finds it changed starts again.

  private static final AtomicLong IDS = new AtomicLong();

  private final long id = IDS.incrementAndGet();
  private volatile @Nullable Ledger ledger;

  /** Makes an empty owner with a container of its own. */
  @SuppressWarnings("this-escape") // The ledger only stores the reference.
  protected Owner() {
    ledger = freshLedger();
  }

  /** Returns a new, empty instance of the subclass. */
  protected abstract O newOwner();

  /** Returns the container that this is in now. */
  public final IrContainer container() {
    return read(Ledger::container);
  }

  /** Returns whether this is closed. */
  public final boolean isClosed() {
    return ledger == null;
  }

  /** Throws {@link IllegalStateException} if this is closed. */
  public final void checkOpen() {
    openLedger();
  }

  /** Returns whether the statement is one of this owner's. */
  public final boolean owns(Statement statement) {
    return read(own -> statement.ledger() == own);
  }

  /** Throws, naming both owners or the cause, unless the statement is one of this owner's. */
  public final void checkOwns(Statement statement) {
    Ledger own = openLedger();
    if (statement.ledger() != own || ledger != own) {
      read(
          current -> {
            current.checkHolds(statement);
            return current;
          });
    }
  }

  /** Returns a snapshot of the statements of every kind, in insertion order. */
  public final List<Statement> statements() {
    return read(own -> List.copyOf(own.all()));
  }

  /** Returns a snapshot of the statements of a kind, made at most once between two changes. */
  @SuppressWarnings("unchecked") // A shelf holds one kind, and the list is immutable.
  protected final <S extends Statement> List<S> statements(Kind<S> kind) {
    return (List<S>) read(own -> own.snapshot(kind));
  }

  /** Returns how many statements of a kind there are. */
  protected final int count(Kind<?> kind) {
    return read(own -> own.count(kind));
  }

  /** Returns a snapshot of the statements of a kind that read the given one, each once. */
  protected final <S extends Statement> List<S> users(Statement statement, Kind<S> kind) {
    return read(
        own -> {
          own.checkHolds(statement);
          return statement
              .users()
              .filter(user -> user.kind() == kind)
              .map(kind.type()::cast)
              .toList();
        });
  }

  /** Returns the statement with the key, or null. */
  protected final @Nullable Statement find(Object key) {
    return read(own -> Optional.ofNullable(own.find(key))).orElse(null);
  }

  /** Adds the statement, unless one with its key is there, and returns whichever is there now. */
  @SuppressWarnings("unchecked") // Statements with equal keys have one class.
  protected final <S extends Statement> S intern(S statement) {
    return (S) write(own -> own.add(statement));
  }

  /**
   * Adds all the statements or none. Each but the first is skipped if its key is there already.
   *
   * @return false, with nothing added, if the first one's key is there already
   */
  protected final boolean addAll(List<? extends Statement> statements) {
    return write(
        own -> {
          if (own.find(statements.getFirst().key()) != null) {
            return false;
          }
          try (StatementGuard guard = new StatementGuard(own, true)) {
            statements.forEach(own::add);
            guard.keep();
          }
          return true;
        });
  }

  /** Opens a guard. The names of the statements that it removes are not used again. */
  public final StatementGuard guard() {
    return read(own -> new StatementGuard(own, false));
  }

  /**
   * Runs an operation of several steps, with no lock held. If it throws, this owner is left as it
   * was, name counters included; that also removes what other threads added to it meanwhile.
   */
  public final <T> T atomically(Supplier<T> operation) {
    try (StatementGuard guard = read(own -> new StatementGuard(own, true))) {
      T result = operation.get();
      guard.keep();
      return result;
    }
  }

  /** Returns a new, empty owner in the same container. */
  public final O sibling() {
    O sibling = newOwner();
    return write(own -> admit(sibling, own, false, _ -> sibling));
  }

  /** Returns a new owner in the same container, with clones of this one's statements. */
  public final O copy() {
    O copy = newOwner();
    return write(own -> admit(copy, own, true, _ -> copy));
  }

  /** As {@link #copy}, with the map from original to clone. */
  public final Copy<O> copyWithMap() {
    O copy = newOwner();
    return write(own -> admit(copy, own, true, shared -> new Copy<>(copy, own.clonesIn(shared))));
  }

  /** Registers the newcomer last, so that a failure leaves the container as it was. */
  private <T> T admit(
      Owner<O> newcomer, Ledger own, boolean withClones, Function<Ledger, T> result) {
    Ledger shared = new Ledger(own.container(), newcomer);
    if (withClones) {
      own.cloneInto(shared);
    }
    T made = result.apply(shared);
    own.container().register(shared);
    newcomer.ledger = shared;
    return made;
  }

  /** Removes all of this owner's statements, and restarts its counters. */
  public final void clear() {
    write(
        own -> {
          own.clear();
          return own;
        });
  }

  /**
   * Hands the container and the very same statements to the target, which loses what it had. This
   * owner is left empty, with a new container.
   */
  public final void moveTo(O target) {
    Owner<O> other = target;
    withBoth(
        other,
        (mine, theirs) -> {
          Ledger fresh = freshLedger();
          // Once the field is set, the new container must not be entered before the move is whole.
          Lock entry = fresh.container().lock(true);
          entry.lock();
          try {
            theirs.container().release(theirs);
            other.take(mine);
            take(fresh);
          } finally {
            entry.unlock();
          }
        });
  }

  /** Exchanges everything with the other owner. */
  public final void swap(O other) {
    Owner<O> that = other;
    withBoth(
        that,
        (mine, theirs) -> {
          that.take(mine);
          take(theirs);
        });
  }

  /** Removes this owner's statements and leaves the container. A second close does nothing. */
  @Override
  public final void close() {
    for (Ledger own = ledger; own != null; own = ledger) {
      Lock lock = own.container().lock(true);
      lock.lock();
      try {
        if (ledger == own) {
          own.container().release(own);
          ledger = null;
        }
      } finally {
        lock.unlock();
      }
    }
  }

  /** Returns the name that messages use, such as {@code fusion #3}. */
  @Override
  public String toString() {
    return "fusion #" + id;
  }

  final @Nullable Ledger ledgerOrNull() {
    return ledger;
  }

  private Ledger openLedger() {
    Ledger own = ledger;
    if (own == null) {
      throw new IllegalStateException(this + " is closed");
    }
    return own;
  }

  private Ledger freshLedger() {
    Ledger fresh = new Ledger(new IrContainer(), this);
    fresh.container().register(fresh);
    return fresh;
  }

  private void take(Ledger next) {
    next.handTo(this);
    ledger = next;
  }

  private <T> T read(Function<Ledger, T> reader) {
    return locked(false, reader);
  }

  private <T> T write(Function<Ledger, T> writer) {
    return locked(true, writer);
  }

  private <T> T locked(boolean exclusive, Function<Ledger, T> action) {
    while (true) {
      Ledger own = openLedger();
      Lock lock = own.container().lock(exclusive);
      lock.lock();
      try {
        if (ledger == own) {
          return action.apply(own);
        }
      } finally {
        lock.unlock();
      }
    }
  }

  private void withBoth(Owner<O> other, BiConsumer<Ledger, Ledger> action) {
    if (other.id == id) {
      checkOpen();
      return;
    }
    while (true) {
      Ledger mine = openLedger();
      Ledger theirs = other.openLedger();
      boolean mineFirst = mine.container().locksBefore(theirs.container());
      Lock first = (mineFirst ? mine : theirs).container().lock(true);
      Lock second = (mineFirst ? theirs : mine).container().lock(true);
      first.lock();
      try {
        second.lock();
        try {
          if (ledger == mine && other.ledger == theirs) {
            action.accept(mine, theirs);
            return;
          }
        } finally {
          second.unlock();
        }
      } finally {
        first.unlock();
      }
    }
  }
}
