/* Modbus TCP masters that each send a read as soon as their last is answered.
 *
 *     load PORT MASTERS FUNCTION COUNT REQUESTS
 *
 * It writes one byte once every master has sent, and stops after REQUESTS answers or when its
 * standard input closes. Then it writes three 32-bit numbers for each answer: the master, the
 * exception code or 0, and the round trip in nanoseconds. A request that is still waiting at the
 * end has code 256, so that a starved master shows.
 */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum { MOST_MASTERS = 64, HEADER = 7, UNANSWERED = 256 };

static struct master {
    int socket, received;
    uint16_t transaction;
    int64_t sent_at;
    uint8_t reply[260];
} masters[MOST_MASTERS];

static int function, count;
static FILE *results;

static void require(int holds, const char *otherwise) {
    if (!holds) {
        fprintf(stderr, "load: %s\n", otherwise);
        exit(1);
    }
}

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void ask(struct master *master) {
    uint16_t number = ++master->transaction;
    uint8_t request[] = {number >> 8, number, 0, 0, 0, 6, 1, function, 0, 0, count >> 8, count};
    master->received = 0;
    master->sent_at = now();
    require(write(master->socket, request, sizeof request) == sizeof request, "cannot send");
}

static void note(struct master *master, uint32_t code) {
    int64_t took = now() - master->sent_at;
    uint32_t result[] = {master - masters, code, took < UINT32_MAX ? took : UINT32_MAX};
    fwrite(result, sizeof result, 1, results);
    master->sent_at = 0;
}

/* True once the whole reply has come. */
static int hear(struct master *master) {
    uint8_t *reply = master->reply;
    size_t room = sizeof master->reply - master->received;
    int got = read(master->socket, reply + master->received, room);
    require(got > 0, "the server hung up");
    master->received += got;
    if (master->received < HEADER || master->received < HEADER - 1 + reply[5])
        return 0;
    int refused = reply[HEADER] == (function | 0x80);
    int size = function <= 2 ? (count + 7) / 8 : 2 * count;
    require((reply[0] << 8 | reply[1]) == master->transaction, "a reply to another request");
    require(refused || (reply[HEADER] == function && master->received == HEADER + 2 + size),
            "a reply of the wrong shape");
    note(master, refused ? reply[HEADER + 1] : 0);
    return 1;
}

int main(int argc, char **argv) {
    require(argc == 6, "usage: load PORT MASTERS FUNCTION COUNT REQUESTS");
    struct sockaddr_in server = {
        .sin_family = AF_INET,
        .sin_port = htons(atoi(argv[1])),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    int number = atoi(argv[2]), poller = epoll_create1(0), on = 1;
    long remaining = atol(argv[5]);
    function = atoi(argv[3]), count = atoi(argv[4]);
    require(number >= 1 && number <= MOST_MASTERS, "1 to 64 masters");

    char *kept;
    size_t size;
    results = open_memstream(&kept, &size);
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = NULL}, ready[MOST_MASTERS + 1];
    epoll_ctl(poller, EPOLL_CTL_ADD, STDIN_FILENO, &event);
    for (struct master *master = masters; master < masters + number; master++) {
        master->socket = socket(AF_INET, SOCK_STREAM, 0);
        setsockopt(master->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        require(!connect(master->socket, (struct sockaddr *)&server, sizeof server), "no server");
        event.data.ptr = master;
        epoll_ctl(poller, EPOLL_CTL_ADD, master->socket, &event);
    }
    for (int n = 0; n < number; n++)
        ask(masters + n);
    require(write(STDOUT_FILENO, "", 1) == 1, "nobody is listening");

    while (remaining > 0) {
        int events = epoll_wait(poller, ready, number + 1, 30000);
        require(events != 0, "no answer in 30 s");
        for (int n = 0; n < events; n++) {
            struct master *master = ready[n].data.ptr;
            if (!master) {
                remaining = 0;
            } else if (hear(master) && --remaining > 0) {
                ask(master);
            }
        }
    }
    for (int n = 0; n < number; n++)
        if (masters[n].sent_at)
            note(masters + n, UNANSWERED);
    fclose(results);
    return fwrite(kept, 1, size, stdout) != size;
}
