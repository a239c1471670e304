<?xml version="1.0" encoding="UTF-8"?>
<!-- Resuming a subscription, and ending it with the same condition. -->
<scenario name="rfc5839-figure-4">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="watcher"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="target"/>
      <ereg regexp="^ *message-summary$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
      <ereg regexp="^ *ca89a$" search_in="hdr" header="Suppress-If-Match:" check_it="true" assign_to="checked"/>
      <ereg regexp="3600" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 202 Accepted
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 3600
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 1 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: active;expires=3600
      SIP-ETag: ca89a
      Content-Length: [len]
    ]]>
  </send>
  <recv response="200"/>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="^ *ca89a$" search_in="hdr" header="Suppress-If-Match:" check_it="true" assign_to="checked"/>
      <ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 204 No Notification
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 0
      Content-Length: [len]
    ]]>
  </send>
  <Reference variables="checked,watcher,target"/>
</scenario>
