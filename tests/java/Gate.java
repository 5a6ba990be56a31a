import java.util.concurrent.CompletableFuture;

/** Holds the static block of `slow.frick` halfway, and keeps the instance that it has made. */
public class Gate {
    static final CompletableFuture<Object> INSTANCE = new CompletableFuture<>();
    static final CompletableFuture<Void> OPEN = new CompletableFuture<>();

    static void pause(Object instance) {
        INSTANCE.complete(instance);
        OPEN.join();
    }

    static int announce(String name) {
        System.out.println(name + " is initialised");
        return 5;
    }
}

class Ancestor {
    static int inherited = Gate.announce("Ancestor");
}

class Heir extends Ancestor {
    static int own = Gate.announce("Heir");
}

interface Greeter {
    int OWN = Gate.announce("Greeter");

    void greet();
}
